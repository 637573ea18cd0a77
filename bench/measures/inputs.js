// The `access` workload through each input, in messages of the same thousand events.
import { once } from 'node:events';
import { connect } from 'node:net';
import { pack } from 'msgpackr';
import { BATCH_EVENTS, Load } from '../load.js';
import { pipelines } from '../pipelines.js';
import { withRig } from '../rig.js';

function frame(type, ...numbers) {
  const bytes = Buffer.alloc(2 + 4 * numbers.length, `2${type}`);
  numbers.forEach((number, index) => {
    bytes.writeUInt32BE(number, 2 + 4 * index);
  });
  return bytes;
}

function beatsWindow(events) {
  const documents = events.map((event) => Buffer.from(JSON.stringify(event)));
  return Buffer.concat([
    frame('W', events.length),
    ...documents.flatMap((json, at) => [frame('J', at + 1, json.length), json]),
  ]);
}

const INPUTS = {
  tcp: {
    options: 'codec => json_lines',
    encode: (events) => Buffer.from(events.map((event) => `${JSON.stringify(event)}\n`).join('')),
  },
  beats: { acks: true, encode: beatsWindow },
  forward: {
    acks: true,
    encode: (events) => Buffer.from(pack(['access', events.map((event) => [1_710_032_400, event]), { chunk: 'c' }])),
  },
};

export function inputCost(name, timing) {
  const { options, acks, encode } = INPUTS[name];
  const pipeline = pipelines.access;
  const bodies = pipeline.bodies(100, BATCH_EVENTS).map((body) => encode(JSON.parse(body)));
  return withRig({ pipeline, queue: 'embedded', input: { name, options } }, async (rig) => {
    await rig.start();
    const open = () => {
      const socket = connect(rig.port, '127.0.0.1').on('error', () => {});
      return async (body) => {
        const flushed = socket.write(body);
        if (acks || !flushed) await once(socket, acks ? 'data' : 'drain');
        return true;
      };
    };
    const { all: cost, rate, rss } = await new Load(rig, bodies, { connect: open }).measure(timing);
    return { cost, rate, rss };
  });
}
