// Logstash converts through Java's BigDecimal, which takes a whole text or nothing.
import { addTag, compileField, Decimal, type Event, float, integer, type Value } from '../../../plugin/index.js';
import { MAX_NUMBER_LENGTH, SHORT_INTEGER } from '../../shared/ruby-numbers.js';
import { javaString } from './store.js';

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

/** Java writes a decimal without an exponent down to this power of ten. */
const MIN_PLAIN_EXPONENT = -6;

/** As `BigDecimal.toString`, of the number whose digits are `unscaled` with the last `scale` of them after the point. */
function decimalText(unscaled: string, scale: number): string {
  const exponent = unscaled.length - 1 - scale;
  if (scale > 0 && exponent >= MIN_PLAIN_EXPONENT) {
    const digits = unscaled.padStart(scale + 1, '0');
    return `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  }
  const rest = unscaled.slice(1);
  return `${unscaled[0]}${rest && '.'}${rest}E${exponent < 0 ? '' : '+'}${exponent}`;
}

function decimalOf(sign: string | undefined, digits: string, scale: number): Value | undefined {
  // Java keeps the scale in 32 bits.
  if (Math.abs(scale) >= 2 ** 31) return undefined;
  const unscaled = digits.replace(/^0+(?=\d)/, '');
  const text = `${sign === '-' && unscaled !== '0' ? '-' : ''}${decimalText(unscaled, scale)}`;
  const number = Number(text);
  if (!Number.isFinite(number)) return undefined;
  // Most floats are written with these very digits anyway, and a plain number is cheaper. Java's floats use an exponent sooner.
  const isOrdinary = Math.abs(number) >= 1e-3 && Math.abs(number) < 1e7;
  return isOrdinary && text === (Number.isInteger(number) ? `${number}.0` : String(number))
    ? float(number)
    : new Decimal(text);
}

function numberOf(text: string, truncates: boolean): Value | undefined {
  if (SHORT_INTEGER.test(text)) return Number(text);
  const match = text.length > MAX_NUMBER_LENGTH ? null : DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = '', decimals = '', exponent = '0'] = match;
  // A BigDecimal without decimals is written as an integer.
  if (!truncates && decimals.length !== Number(exponent))
    return decimalOf(sign, whole + decimals, decimals.length - Number(exponent));
  const length = Math.max(0, whole.length + Number(exponent));
  if (length > MAX_NUMBER_LENGTH) return undefined;
  const size = BigInt((whole + decimals).padEnd(length, '0').slice(0, length));
  return integer(sign === '-' ? -size : size);
}

/** The conversion returns whether it succeeded. */
export function compileConversion(name: string, type: string): (event: Event) => boolean {
  if (!/^(?:int|float)$/i.test(type)) throw new Error(`"${type}" is not a type. Use int or float.`);
  const field = compileField(name);
  const truncates = type.toLowerCase() === 'int';
  return (event) => {
    const value = field.get(event) ?? null;
    const number = value === null ? undefined : numberOf(javaString(value), truncates);
    if (number !== undefined) field.set(event, number);
    else addTag(event, `_dataconversion${value === null ? 'nullvalue' : 'uncoercible'}_${name}_${type}`);
    return number !== undefined;
  };
}
