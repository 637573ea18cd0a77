import type { ErrorEntries } from './entry.js';

export const ingestErrors = {
  LB_PORT_IN_USE: {
    meaning: 'Another program listens on the port.',
    advice: 'Stop that program, or choose another port.',
  },
  LB_LISTEN_FAILED: {
    meaning: 'The address cannot be listened on.',
    advice: 'Set `host` to an address of this machine, such as 127.0.0.1 or 0.0.0.0, and use a port above 1023.',
  },
  LB_INPUT_FAILED: {
    meaning: 'An input could not read or store all of its data.',
    advice: 'Remove the cause, then send the rest again.',
  },
  LB_SOURCE_UNAVAILABLE: {
    meaning: 'An input cannot read from its Redis server or its Kafka brokers.',
    advice: 'The input keeps trying. Check that server, and the address, TLS settings and credentials of the input.',
  },
  LB_UNAUTHORIZED: {
    meaning: 'The sender gave no credentials, or wrong ones.',
    advice: 'Give the sender the credentials that the input is configured with.',
  },
  LB_REQUEST_INVALID: {
    meaning: 'What was sent does not follow the protocol.',
    advice: "Check the sender's protocol, port and TLS settings.",
  },
  LB_BODY_TOO_LARGE: {
    meaning: 'A request or message is over its size limit, before or after decompression.',
    advice: 'Send smaller batches, or raise the limit.',
  },
  LB_BODY_UNREADABLE: {
    meaning: 'A body is not in the format or compression that it claims.',
    advice: "Nothing of it was stored. Check the sender's format and compression settings.",
  },
  LB_ENCODING_UNSUPPORTED: {
    meaning: 'A body is compressed in a way that is not supported.',
    advice: 'Send it with gzip, deflate, zstd or snappy, or uncompressed.',
  },
  LB_SENDER_TOO_SLOW: {
    meaning: 'A sender fell silent in the middle of a request or message, or took too long over it.',
    advice: 'Nothing of it was stored. Send it again, in smaller batches if the link is slow.',
  },
  LB_SENDER_STALLED: {
    meaning: 'A sender stopped in the middle of a request or message while `ingest.max_inflight_bytes` was used up.',
    advice: 'Send it again. If this repeats, check the link to the sender, send smaller batches or raise the limit.',
  },
} satisfies ErrorEntries;
