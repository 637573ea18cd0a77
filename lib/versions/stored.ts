// All that is stored about versions is JSON, with the version of its form in `format`.
import { LogboomError } from '../errors/index.js';

const FORMAT = 1;

export const packStored = (value: object): string => JSON.stringify({ format: FORMAT, ...value });

export function unpackStored<Value>(text: string): Value {
  const { format, ...value } = JSON.parse(text);
  if (format === FORMAT) return value;
  throw new LogboomError('LB_DATA_NEWER', "A later release has stored this pipeline's config versions.");
}
