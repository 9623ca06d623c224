import { literal } from '../../sql/quote.js';
import type { Leaf } from '../type-tree.js';
import { bind, matches } from './sql-forms.js';

const ungrouped = (mark: string) => String.raw`[+-]?(\d+(${mark}\d*)?|${mark}\d+)([eE][+-]?\d{1,4})?`;
const grouped = (separator: string, mark: string) =>
  String.raw`[+-]?([1-9]\d{0,2}(${separator}\d{3})+|[1-9]\d?(${separator}\d\d)+${separator}\d{3}` +
  String.raw`|[1-9]\d{0,2}([ '’\x{a0}\x{202f}\x{2009}]\d{3})+)(${mark}\d*)?`;

export const PLAIN_NUMBER = ungrouped('\\.');
export const DOT_NUMBER = `${PLAIN_NUMBER}|${grouped(',', '\\.')}`;
export const COMMA_NUMBER = `${ungrouped(',')}|${grouped('\\.', ',')}`;
/** An ambiguous number such as 1.234 or 1,234, whose value depends on whether the decimal mark is a dot or a comma. */
export const TWO_WAY_NUMBER = String.raw`[+-]?[1-9]\d{0,2}[.,]\d{3}`;

/** A currency's sign, as in `$`, `€` or `US$`. Cents are left out, because 50¢ is not 50. */
export const CURRENCY = String.raw`[A-Z]{0,2}[^\P{Sc}¢]`;
/** Matches a number with a currency sign, or a negative one written as `(5)`, `5-` or `−5`. */
export const DECORATION = String.raw`\p{Sc}|^\(|−|-$`;

/** SQL that writes `(5)`, `5-` and `−5` as `-5`, and strips the currency sign if the condition `oneCurrency` holds. */
export function undecorate(text: string, oneCurrency: string): string {
  const space = String.raw`[ \x{a0}\x{202f}]*`;
  const rewrite = (value: string, pattern: string, form: string) =>
    `regexp_replace(${value}, ${literal(pattern)}, ${literal(form)})`;
  const signed = `replace(${text}, '−', '-')`;
  const bare = rewrite(signed, String.raw`^([(+-]?)${CURRENCY}${space}|${space}${CURRENCY}([)-]?)$`, String.raw`\1\2`);
  return rewrite(
    `if(${oneCurrency}, ${bare}, ${signed})`,
    String.raw`^\(${space}([\d.,][^)]*?)${space}\)$|^([\d.,].*?)${space}-$`,
    String.raw`-\1\2`,
  );
}

/**
 * SQL that rewrites a number with a decimal point and without thousands separators. `commaIsMark` is a SQL condition.
 * Text that is no number becomes null, or stays as it is for the cast to refuse.
 */
export function toPlainNumber(text: string, commaIsMark: string): string {
  const keep = (mark: string) => `regexp_replace(${text}, '[^0-9eE+${mark}-]', '', 'g')`;
  return `case when ${commaIsMark} then case when ${matches(text, COMMA_NUMBER)} then replace(${keep(',')}, ',', '.') end
    when ${matches(text, PLAIN_NUMBER)} then ${text} when ${matches(text, DOT_NUMBER)} then ${keep('.')} else ${text} end`;
}

/**
 * SQL that casts a number written with a decimal point and no thousands separators, or gives null if that is not exact.
 * DuckDB's own cast would round, and accept `0x10` and `1_000`.
 */
export function castNumber(text: string, leaf: Leaf): string {
  const cast = `try_cast(${text} as ${leaf.stored})`;
  if (leaf.family === 'float') {
    const survives = `isfinite(${cast}) and (${cast} <> 0 or not regexp_matches(${text}, '^[^eE]*[1-9]'))`;
    return `case when ${matches(text, PLAIN_NUMBER)} then case when ${survives}${leaf.isExact ? ` and ${keepsDigits(text, cast)}` : ''} then ${cast} end
      when ${matches(text, '(?i)nan|[+-]?inf(inity)?')} then ${cast} end`;
  }
  const fits = String.raw`[+-]?(\d+(\.\d{0,${leaf.scale}}0*)?|\.\d{0,${leaf.scale}}0+|\.\d{${Math.min(1, leaf.scale)},${leaf.scale}})`;
  const decimals = String.raw`length(regexp_extract(${text}, '\.(\d*[1-9])', 1))`;
  const exponent = `try_cast(regexp_extract(${text}, '[eE](.+)', 1) as integer)`;
  return `case when ${matches(text, fits)} then case when ${text} not in ('.', '+.', '-.') then ${cast} end
    when ${matches(text, PLAIN_NUMBER)} and ${decimals} - ${exponent} <= ${leaf.scale}
    then try_cast(try_cast(${text} as decimal(38, ${leaf.scale})) as ${leaf.stored}) end`;
}

/**
 * SQL for whether a floating-point number gives back the digits of the text that it was read from, either in its shortest
 * spelling or when it is written with as many digits.
 */
function keepsDigits(text: string, number: string): string {
  const digitsOf = (spelling: string) => `trim(regexp_replace(${spelling}, '[eE].*|[^0-9]', '', 'g'), '0')`;
  const asLong = `printf('%.' || least(greatest(length(digits) - 1, 0), 99) || 'e', ${number}::double)`;
  return bind('digits', digitsOf(text), `digits in (${digitsOf(`${number}::varchar`)}, ${digitsOf(asLong)})`);
}
