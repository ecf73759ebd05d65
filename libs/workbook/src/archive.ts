import { posix } from 'node:path';
import { SaxesParser } from 'saxes';
import { type Entry, fromBufferPromise, type ZipFile } from 'yauzl';
import { tooLarge } from './sheet.js';

const MAX_PARTS = 2000;
const MAX_UNPACKED_MIB = 256;
const MAX_XML_DEPTH = 64;
/** The parser holds a whole tag or text before it reports it. Excel's longest cell has 32,767 characters. */
const MAX_XML_TOKEN = 1024 * 1024;

export type Attributes = Record<string, string | undefined>;

/** Names come without their namespace prefix, which differs between the programs that write workbooks. */
export interface XmlVisitor {
  open?(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
}

const localName = (name: string) => name.slice(name.indexOf(':') + 1);

/** The zip file that holds a workbook. Parts are unpacked as streams, and only those that are asked for. */
export class WorkbookArchive {
  private unpackedBytes = 0;

  private constructor(
    private readonly zip: ZipFile,
    private readonly entries: Map<string, Entry>,
  ) {}

  static async open(file: Buffer): Promise<WorkbookArchive> {
    const zip = await fromBufferPromise(file);
    if (zip.entryCount > MAX_PARTS) throw tooLarge(`The workbook has more than ${MAX_PARTS} parts.`);
    const entries = new Map<string, Entry>();
    for await (const entry of zip.eachEntry()) entries.set(entry.fileName.toLowerCase(), entry);
    return new WorkbookArchive(zip, entries);
  }

  has(path: string): boolean {
    return this.entries.has(path.toLowerCase());
  }

  async visit(path: string, visitor: XmlVisitor): Promise<void> {
    const entry = this.entries.get(path.toLowerCase());
    if (!entry) throw new Error(`${path} is missing`);
    // The stated size can be trusted: yauzl fails as soon as a part outgrows it.
    this.unpackedBytes += entry.uncompressedSize;
    if (this.unpackedBytes > MAX_UNPACKED_MIB * 1024 * 1024) {
      throw tooLarge(`The workbook unpacks to more than ${MAX_UNPACKED_MIB} MiB. Split it, or save it as CSV.`);
    }
    const parser = new SaxesParser();
    let depth = 0;
    let sinceLastTag = 0;
    parser.on('opentag', ({ name, attributes }) => {
      sinceLastTag = 0;
      if (++depth > MAX_XML_DEPTH) throw new Error(`${path} is nested too deeply`);
      visitor.open?.(localName(name), attributes);
    });
    parser.on('closetag', ({ name }) => {
      depth--;
      visitor.close?.(localName(name));
    });
    parser.on('text', (text) => visitor.text?.(text));
    parser.on('cdata', (text) => visitor.text?.(text));
    const decoder = new TextDecoder();
    for await (const chunk of (await this.zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
      if (sinceLastTag > MAX_XML_TOKEN) throw new Error(`${path} holds an overlong element`);
      sinceLastTag += chunk.length;
      parser.write(decoder.decode(chunk, { stream: true }));
    }
    parser.close();
  }

  /** What the part at `path` refers to. The package itself has the empty path. */
  async relationships(path: string): Promise<{ id: string; type: string; path: string }[]> {
    const folder = posix.dirname(path);
    const found: { id: string; type: string; path: string }[] = [];
    await this.visit(posix.join(folder, '_rels', `${posix.basename(path)}.rels`), {
      open: (name, { Id = '', Type = '', Target = '' }) => {
        if (name !== 'Relationship') return;
        if (found.length === MAX_PARTS) throw new Error('it has too many relationships');
        found.push({ id: Id, type: posix.basename(Type), path: posix.resolve('/', folder, Target).slice(1) });
      },
    });
    return found;
  }
}
