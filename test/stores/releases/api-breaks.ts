// What a program written against one OpenAPI document could no longer count on in another.

const METHODS = ['get', 'post', 'put', 'patch', 'delete'];
const UPPER_BOUNDS = ['maximum', 'maxLength', 'maxItems', 'maxProperties'];
const LOWER_BOUNDS = ['minimum', 'minLength', 'minItems', 'minProperties'];

/** The plain schemas that a value may fit one of, with null as a type of its own. */
function alternatives(document, schema) {
  if (schema.$ref) return alternatives(document, document.components.schemas[schema.$ref.split('/').at(-1)]);
  const { allOf, anyOf, oneOf, nullable, ...plain } = schema;
  const orNull = nullable ? [{ type: 'null' }] : [];
  const choices = anyOf ?? oneOf ?? (allOf?.length === 1 ? allOf : undefined);
  if (choices) return [...choices.flatMap((choice) => alternatives(document, choice)), ...orNull];
  if (allOf) throw new Error('An allOf of several schemas cannot be compared.');
  return plain.enum?.every((value) => value === null) ? [{ type: 'null' }] : [plain, ...orNull];
}

// These stay whole numbers until someone gives a rule or a meter a unit of money.
const AMOUNT = /\.(limit|burst|remaining|overage|planLimit|planBurst|estimate|cost)$/;

// Absent only where someone uses a newer feature: a prepaid rule has no limit, and a file gives `targets` in place of a `url`.
const REPLACED = /\.rules\[\]\.limit$|^GET \/config 200\.upstreams\[\]\.url$/;

/** The length that an id's pattern allows. */
function longestOf(pattern = '') {
  const [, rest] = /^\^\[[^\]]+\]\[[^\]]+\]\{0,(\d+)\}\$$/.exec(pattern) ?? [];
  return rest === undefined ? undefined : 1 + Number(rest);
}

const holds = (wider, narrower) =>
  !wider.type || wider.type === narrower.type || (wider.type === 'number' && narrower.type === 'integer');

/** Whether a pattern is as it was, or has more alternatives between its earlier ones. */
function onlyAddsChoices(old = '', now) {
  const earlier = old.split('|');
  const kept = now.split('|').filter((choice) => earlier.includes(choice));
  return kept.join('|') === old;
}

function* narrowings(old, now, at) {
  const most = { maxLength: longestOf(old.pattern), ...old };
  for (const bound of UPPER_BOUNDS) if (now[bound] < (most[bound] ?? Infinity)) yield `${at}: ${bound} is lower`;
  for (const bound of LOWER_BOUNDS) if (now[bound] > (old[bound] ?? -Infinity)) yield `${at}: ${bound} is higher`;
  if (now.format && now.format !== old.format) yield `${at}: has another format`;
  if (now.pattern && !onlyAddsChoices(old.pattern, now.pattern)) yield `${at}: has another pattern`;
  if (now.enum && !old.enum?.every((value) => now.enum.includes(value))) yield `${at}: takes fewer values`;
  if (now.additionalProperties === false && old.additionalProperties !== false) yield `${at}: takes no other fields`;
  for (const name of now.required ?? []) if (!old.required?.includes(name)) yield `${at}.${name}: is now required`;
}

export function findBreaks(released, current) {
  /** All that was taken must still be taken, and all that is now answered must have been possible. */
  function* compare(oldSchema, newSchema, at, isInput) {
    const [olds, news] = [alternatives(released, oldSchema), alternatives(current, newSchema)];
    for (const one of isInput ? olds : news) {
      const asWhole = !isInput && one.type === 'number' && AMOUNT.test(at) ? { type: 'integer' } : one;
      const fitting = (isInput ? news : olds).filter((other) => holds(other, asWhole));
      const outcomes = fitting.map((other) => [
        ...comparePlain(...(isInput ? [one, other] : [other, one]), at, isInput),
      ]);
      if (fitting.length === 0) yield `${at}: ${isInput ? 'no longer takes' : 'may now be'} ${one.type ?? 'anything'}`;
      else yield* outcomes.sort((a, b) => a.length - b.length)[0];
    }
  }

  function* comparePlain(old, now, at, isInput) {
    if (isInput) yield* narrowings(old, now, at);
    else
      for (const name of old.required ?? [])
        if (!now.required?.includes(name) && !REPLACED.test(`${at}.${name}`)) yield `${at}.${name}: may now be absent`;
    for (const [name, schema] of Object.entries(old.properties ?? {})) {
      if (now.properties?.[name]) yield* compare(schema, now.properties[name], `${at}.${name}`, isInput);
      else yield `${at}.${name}: is gone`;
    }
    for (const part of ['items', 'additionalProperties'])
      if (typeof old[part] === 'object' && typeof now[part] === 'object')
        yield* compare(old[part], now[part], `${at}[]`, isInput);
  }

  function* compareContent(old, now, at, isInput) {
    for (const [type, { schema = {} }] of Object.entries(old?.content ?? {})) {
      if (now?.content?.[type]) yield* compare(schema, now.content[type].schema ?? {}, at, isInput);
      else yield `${at}: ${type} is gone`;
    }
  }

  function* compareOperation(old, now, at) {
    if (!now) return yield `${at}: is gone`;
    if (now.operationId !== old.operationId) yield `${at}: has another operationId`;
    const twinIn = ({ parameters = [] }, one) =>
      parameters.find((other) => other.name === one.name && other.in === one.in);
    for (const one of old.parameters ?? []) {
      const twin = twinIn(now, one);
      if (twin) yield* compare(one.schema ?? {}, twin.schema ?? {}, `${at} ${one.name}`, true);
      else yield `${at} ${one.name}: is gone`;
    }
    for (const one of now.parameters ?? [])
      if (one.required && !twinIn(old, one)?.required) yield `${at} ${one.name}: is now required`;
    if (now.requestBody?.required && !old.requestBody?.required) yield `${at} body: is now required`;
    yield* compareContent(old.requestBody, now.requestBody, `${at} body`, true);
    for (const [status, answer] of Object.entries(old.responses)) {
      const shared = now.responses[status]?.$ref?.split('/').at(-1);
      const twin = shared ? current.components.responses[shared] : now.responses[status];
      if (twin) yield* compareContent(answer, twin, `${at} ${status}`, false);
      else yield `${at} ${status}: is gone`;
    }
  }

  return Object.entries(released.paths).flatMap(([path, operations]) =>
    METHODS.filter((method) => operations[method]).flatMap((method) => [
      ...compareOperation(operations[method], current.paths[path]?.[method], `${method.toUpperCase()} ${path}`),
    ]),
  );
}
