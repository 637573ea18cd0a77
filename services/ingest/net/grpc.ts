// A gRPC call with one message each way, as an HTTP request and its answer.
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { LogboomError } from '../../../lib/errors/index.js';
import type { Answer } from '../../../plugin/listeners/http.js';

/** Whether the message is compressed, and its length. */
export const PREFIX_BYTES = 5;

const CODES = { ok: 0, invalidArgument: 3, unavailable: 14 };
/** Every refusal is UNAVAILABLE, which clients retry. They take RESOURCE_EXHAUSTED for a message that is too large. */
const CODE_OF_STATUS: Record<number, number> = {
  401: 16,
  403: 7,
  404: 12,
  405: 12,
  408: 14,
  413: 8,
  415: 12,
  429: 14,
  503: 14,
};
const RETRY_INFO_TYPE = 'type.googleapis.com/google.rpc.RetryInfo';
const MAX_MESSAGE_LENGTH = 1000;

export const GRPC_HEADERS = {
  ':status': 200,
  'content-type': 'application/grpc',
  'grpc-accept-encoding': 'identity,gzip,deflate,zstd,snappy',
};

/** The one message of a request's body. */
export function messageIn(
  body: Buffer,
  headers: IncomingHttpHeaders,
): { message: Buffer; encoding: string | undefined } {
  const flag = body[0] ?? 0;
  if (body.length < PREFIX_BYTES || flag > 1 || body.readUInt32BE(1) !== body.length - PREFIX_BYTES)
    throw new LogboomError('LB_REQUEST_INVALID', 'The call does not hold exactly one gRPC message.');
  const encoding = String(headers['grpc-encoding'] ?? 'identity');
  if (flag === 1 && encoding === 'identity')
    throw new LogboomError('LB_REQUEST_INVALID', 'The message is compressed, and no grpc-encoding says how.');
  return { message: body.subarray(PREFIX_BYTES), encoding: flag === 1 ? encoding : undefined };
}

export function framed(message: Buffer | string): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(PREFIX_BYTES), Buffer.from(message)]);
  bytes.writeUInt32BE(bytes.length - PREFIX_BYTES, 1);
  return bytes;
}

const varint = (value: number): number[] => (value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)]);
const numberField = (field: number, value: number) => Buffer.from([field * 8, ...varint(value)]);

function bytesField(field: number, ...pieces: Buffer[]): Buffer {
  const content = Buffer.concat(pieces);
  return Buffer.concat([Buffer.from([field * 8 + 2, ...varint(content.length)]), content]);
}

/** Go and Java look for the delay in the status's details, and Python under a name of its own. */
function retryAdvice(code: number, message: string, seconds: number): OutgoingHttpHeaders {
  const retryInfo = bytesField(1, numberField(1, seconds));
  const detail = bytesField(3, bytesField(1, Buffer.from(RETRY_INFO_TYPE)), bytesField(2, retryInfo));
  const status = Buffer.concat([numberField(1, code), bytesField(2, Buffer.from(message)), detail]);
  return {
    'grpc-status-details-bin': status.toString('base64').replace(/=+$/, ''),
    'google.rpc.retryinfo-bin': retryInfo.toString('base64').replace(/=+$/, ''),
    'grpc-retry-pushback-ms': seconds * 1000,
  };
}

const percentEncoded = (text: string): string =>
  text.replace(/[^ -$&-~]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));

export const succeeded = ({ status }: Answer): boolean => status < 300;

/** The body of an answer that is no success is its message, in plain text. */
export function trailersOf(answer: Answer): OutgoingHttpHeaders {
  if (succeeded(answer)) return { 'grpc-status': CODES.ok };
  const code = CODE_OF_STATUS[answer.status] ?? CODES.invalidArgument;
  const message = String(answer.body).trim().slice(0, MAX_MESSAGE_LENGTH);
  const advice = code === CODES.unavailable && retryAdvice(code, message, Number(answer.headers['retry-after']) || 1);
  return { 'grpc-status': code, 'grpc-message': percentEncoded(message), ...advice };
}
