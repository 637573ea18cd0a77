// A gRPC client that shows the wire, and can get it wrong.
import http2 from 'node:http2';
import { onTestFinished } from 'vitest';

export const EXPORT = '/opentelemetry.proto.collector.logs.v1.LogsService/Export';

export function framed(message, isCompressed = false) {
  const bytes = Buffer.concat([Buffer.from([Number(isCompressed), 0, 0, 0, 0]), message]);
  bytes.writeUInt32BE(message.length, 1);
  return bytes;
}

export function openChannel(port, tls) {
  const session = http2.connect(`${tls ? 'https' : 'http'}://127.0.0.1:${port}`, tls).on('error', () => {});
  onTestFinished(() => session.destroy());
  function begin(headers) {
    const stream = session.request({
      ':method': 'POST',
      ':path': EXPORT,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...headers,
    });
    const [seen, chunks] = [{}, []];
    for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(seen, more));
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
    const answer = new Promise((resolve) => stream.on('close', resolve)).then(() => ({
      code: seen['grpc-status'] && Number(seen['grpc-status']),
      message: decodeURIComponent(seen['grpc-message'] ?? ''),
      headers: seen,
      body: Buffer.concat(chunks),
    }));
    return { stream, answer };
  }
  function call(body, headers) {
    const { stream, answer } = begin(headers);
    stream.end(body);
    return answer;
  }
  return { session, begin, call };
}
