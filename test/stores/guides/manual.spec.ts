import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { openGuide, projectRoot, startStack } from '#test/support';

let stack;
beforeAll(async () => void (stack = await startStack()));

test('the guide to plans in files exports and takes back a workbook and a configuration', async () => {
  await stack.api.create('rate-limit', { rateLimitId: 'basic', limit: 5, period: 'hour' });
  const before = (await stack.api.get('/rate-limit')).body;
  const { folder, blocks, follow } = openGuide('plans-in-files', stack);
  await follow(blocks.join(''));
  expect(readFileSync(join(folder, 'weir.yaml'), 'utf8')).toContain('rateLimitId: basic');
  expect((await stack.api.get('/rate-limit')).body).toEqual(before);
});

test('every link between the pages leads to a file and a heading', () => {
  const inDocs = readdirSync(`${projectRoot}docs`, { recursive: true }).map((name) => `docs/${name}`);
  const pages = [...readdirSync(projectRoot), ...inDocs].filter((name) => name.endsWith('.md'));
  const read = (path) => readFileSync(path, 'utf8').replace(/```.*?```/gs, '');
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...read(projectRoot + page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(projectRoot, dirname(page), file) : projectRoot + page;
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
