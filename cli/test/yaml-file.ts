import { readFileSync, statSync } from 'node:fs';
import { type Entry, parseYaml } from '../../lib/config/yaml-entry.js';
import { Charset } from '../../lib/engine/codecs/charset.js';
import { LogboomError, messageOf } from '../../lib/errors/index.js';
import { formatBytes } from '../../lib/util/units.js';

const MAX_FILE_BYTES = 16 * 1024 * 1024;

export const invalidTest = (message: string): LogboomError => new LogboomError('LB_TEST_INVALID', message);

function readText(file: string): string {
  let bytes: Buffer;
  try {
    if (statSync(file).size > MAX_FILE_BYTES) throw new Error(`it is over ${formatBytes(MAX_FILE_BYTES)}`);
    bytes = new Charset('UTF-8').toUtf8(readFileSync(file));
  } catch (error) {
    throw invalidTest(`${file} cannot be read: ${messageOf(error)}.`);
  }
  const text = bytes.toString();
  if (Buffer.from(text).equals(bytes)) return text.replace(/\r\n?/g, '\n');
  const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length;
  throw invalidTest(`${file}:${line}: This line is not UTF-8. Save the file as UTF-8.`);
}

export const readYaml = (file: string): Entry => parseYaml(readText(file), file, invalidTest);
