import { Command } from 'ioredis';

/** A command without binary arguments, which takes less work to make and to write than ioredis's own. */
export class TextCommand extends Command {
  constructor(name: string, args: (string | number)[]) {
    super(name);
    this.args = args.map(String);
  }

  /** Text is nearly always ASCII, and one measurement of the whole shows that no argument needs its own. */
  override toWritable(socket: object): string | Buffer {
    let text = `*${this.args.length + 1}\r\n$${this.name.length}\r\n${this.name}\r\n`;
    for (const arg of this.args as string[]) text += `$${arg.length}\r\n${arg}\r\n`;
    return Buffer.byteLength(text) === text.length ? text : super.toWritable(socket);
  }
}
