/** HTML that is known to be safe. */
export class Html {
  constructor(readonly text: string) {}
}

type Part = Html | string | number | false | null | undefined | Part[];

function render(part: Part): string {
  if (part instanceof Html) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === false) return '';
  return String(part ?? '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template in which every value stays text, in an element or in a quoted attribute. */
export const html = (literals: TemplateStringsArray, ...parts: Part[]) =>
  new Html(literals.map((literal, at) => literal + render(parts[at])).join(''));

export const escapeMarkdown = (text: string) =>
  text.replace(/[\\`*_[\]<>|~&$]/g, '\\$&').replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');

const STYLE = `
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1b1e; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: 0.2rem }
h2 { font-size: 1.1rem; margin: 1.5rem 0 0.4rem; break-after: avoid }
p, li, td { overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: 0.3rem 0.8rem 0.3rem 0; border-bottom: 1px solid #dee2e6 }
tr { break-inside: avoid }
svg { width: 100%; font-size: 12px }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.name { min-width: 7em }
@media print, (min-width: 40rem) { .name { min-width: 11em } }
pre { white-space: pre-wrap; overflow-wrap: anywhere; font-size: 0.85em; padding: 0.6rem; border: 1px solid #dee2e6 }
.dim { color: #5c636a }
@page { margin: 16mm }
@media print {
  body { font-size: 9.5pt; line-height: 1.3; margin: 0; padding: 0 }
  h1 { font-size: 16pt; margin-top: 0 }
  h2 { font-size: 11pt; margin-top: 10pt }
  p, ul, pre { margin: 4pt 0 }
  th, td { padding-block: 2pt }
}`;

/** A whole document that loads nothing, and so can be mailed or printed. */
export const htmlDocument = (title: string, body: Html) =>
  html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        ${new Html(`<style>${STYLE}</style>`)}
      </head>
      <body>
        ${body}
      </body>
    </html>`.text;
