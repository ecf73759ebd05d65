import { isMapping } from '../../uploads/read-document.js';

type Mapping = Record<string, unknown>;

/** Such a parameter often holds slashes, and descriptions have no standard way to say so. */
const SUGGESTIVE_NAME =
  /^(?:path|file_?path|filepath|sub_?path|ref|scope|resource_?(?:id|uri|name|path)|object_?(?:key|name))$/i;
const VERB = /\}:[A-Za-z]+$/;

function saysItSpans({ schema, ...parameter }: Mapping): boolean {
  const { pattern, format } = isMapping(schema) ? schema : parameter;
  const marks = [parameter['x-multi-segment'], parameter['x-ms-skip-url-encoding'], parameter.allowReserved];
  // A slash within [^…] is one that the value must not hold.
  const needsSlash =
    typeof pattern === 'string' &&
    pattern
      .slice(0, 1000)
      .replace(/\[\^[^\]]*\]/g, '')
      .includes('/');
  return marks.includes(true) || format === 'path' || needsSlash;
}

// Google's {name=shops/*/orders/**}.
function spellOut(name: string, template: string): string {
  let count = 0;
  const numbered = () => `${name.replace(/[^\w.-]/g, '_')}${++count > 1 ? count : ''}`;
  return template.replace(/\*\*?/g, (stars) => `{${numbered()}${stars.length > 1 ? '+' : ''}}`);
}

/** A description's path as a route pattern's, with the parameters that may span slashes though the file does not say so. */
export function toPatternPath(path: string, parameters: Mapping[]): { path: string; doubtful: string[] } {
  // Descriptions tell operations apart by a query or a fragment, and write "and all below" as a last {name+}.
  const plain = path.split(/[?#]/, 1)[0]!.replace(/\/\{(?:[\w-]+[+*]|[+*][\w-]+)\}$/, '/*');
  const doubtful: string[] = [];
  const spelled = plain.replace(/\{([^{}]{1,200})\}/g, (whole, inside: string) => {
    const [name = '', template] = inside.split('=');
    if (template !== undefined) return spellOut(name, template);
    const parameter = parameters.findLast((each) => each.in === 'path' && each.name === name);
    const bare = name.replace(/^[+*]+|[+*]$|:(?:path|\.[+*])$/, '');
    if (bare !== name || (parameter && saysItSpans(parameter))) return `{${bare.replace(/[^\w.-]/g, '_')}+}`;
    const isResourceName = /^(?:name|parent|resource)$/.test(name) && VERB.test(plain) && plain.split('{').length === 2;
    if (
      SUGGESTIVE_NAME.test(name) ||
      isResourceName ||
      (typeof parameter?.example === 'string' && parameter.example.includes('/'))
    )
      doubtful.push(name);
    return whole;
  });
  return { path: spelled.startsWith('/') ? spelled : `/${spelled}`, doubtful };
}
