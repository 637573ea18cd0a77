import {
  type Connection,
  type InputHost,
  MAX_EVENT_BYTES,
  overLimit,
  type Records,
  type Session,
  type TransportField,
} from '../../../plugin/index.js';
import { VERSION } from '../../../plugin/internal/connections.js';
import { type Frame, FrameReader, frameText, invalid } from './frames.js';

const LIMIT = { name: 'its limit', bytes: MAX_EVENT_BYTES };
const SERVER_CLOSE = frameText(0, 'serverclose');

/** Answers go out in the order of their commands, each once all messages up to it are durable. */
export class RelpSession implements Session {
  readonly #frames = new FrameReader(LIMIT.bytes);
  #state: 'new' | 'open' | 'closed' = 'new';
  #held = 0;
  #messages: Buffer[] = [];
  #answers = '';
  /** Records of one source share a segment. */
  #source: Records['source'] | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly host: InputHost,
    private readonly fields: TransportField[],
  ) {}

  get midMessage(): boolean {
    return this.#frames.midFrame;
  }

  receive(chunk: Buffer): void {
    try {
      for (const frame of this.#frames.push(chunk)) this.#take(frame);
    } catch (error) {
      this.#answers += SERVER_CLOSE;
      throw error;
    } finally {
      this.#handOn();
    }
    this.connection.hold(this.#frames.buffered - this.#held);
    this.#held = this.#frames.buffered;
  }

  /** After `close`, the connection is ended even if the sender leaves it open. */
  get idleMs(): number | undefined {
    return this.#state === 'closed' ? 0 : undefined;
  }

  #take(frame: Frame): void {
    const { number, command, data } = frame;
    if (this.#state === 'closed') throw invalid('a frame follows `close`');
    if (this.#state === 'new') this.#open(frame);
    else if (command === 'close') {
      this.#answer(number, '');
      this.#answers += SERVER_CLOSE;
      this.#state = 'closed';
    } else if (command !== 'syslog') {
      this.#answer(number, '500 unknown command');
      throw invalid(`the command ${command} is not one of an open session`);
    } else if (data) {
      if (data.length > 0) this.#messages.push(data);
      this.#answer(number, '200 OK');
    } else {
      // To close the connection would have the sender repeat this message for ever, and none after it.
      this.host.rejected(this.connection.sender.address, overLimit('A message', LIMIT));
      this.#answer(number, '500 message too large');
    }
  }

  #open({ number, command, data }: Frame): void {
    if (command !== 'open') throw invalid('a session must begin with `open`');
    const offers = data?.toString('latin1') ?? '';
    const version = /^relp_version=(\d+)/m.exec(offers)?.[1];
    const commands = /^commands=(.*)/m.exec(offers)?.[1]?.split(',');
    const lack = version === undefined ? 'relp_version' : !commands?.includes('syslog') && 'the command syslog';
    if (lack) {
      this.#answer(number, `500 ${lack} is not offered`);
      throw invalid(`\`open\` does not offer ${lack}`);
    }
    this.#state = 'open';
    const own = `relp_version=${Math.min(Number(version), 1)}\nrelp_software=Logboom,${VERSION}\ncommands=syslog`;
    this.#answer(number, `200 OK\n${own}`);
  }

  #answer(number: number, text: string): void {
    this.#answers += frameText(number, 'rsp', text);
  }

  #handOn(): void {
    if (this.#answers === '') return;
    const { connection } = this;
    const answers = Buffer.from(this.#answers);
    const records = this.host.records(this.#messages, connection.sender.address, this.fields);
    this.#source ??= records.source;
    this.#messages = [];
    this.#answers = '';
    connection.add({ ...records, source: this.#source, acknowledge: () => connection.write(answers) });
  }
}
