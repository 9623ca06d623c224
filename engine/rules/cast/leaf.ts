import { literal } from '../../sql/quote.js';
import { hasFamily, isNumber, isTemporal, type Leaf } from '../type-tree.js';
import { OTHER_NULL_WORDS, takesNullWords } from './null-words.js';
import { castNumber, PLAIN_NUMBER } from './numbers.js';
import { bind, matches, shown, trimmed } from './sql-forms.js';
import { castTemporal } from './times.js';

/** The text that a leaf's rules see: null if empty, and trimmed unless the type is text. Exact text stays as it is. */
export function prepareLeaf(text: string, leaf: Leaf): string {
  if (leaf.isExact) return `(${text})`;
  return hasFamily(leaf, 'text') ? `nullif(${text}, '')` : trimmed(text);
}

/** Prepared text as the leaf's type, or null if it is not exactly such a value. */
export function castLeaf(text: string, leaf: Leaf, format?: string): string {
  if (isNumber(leaf)) return castNumber(text, leaf);
  if (leaf.isExact && hasFamily(leaf, 'date', 'timestamp')) {
    return `if(${text} in ('infinity', '-infinity'), try_cast(${text} as ${leaf.stored}), ${castTemporal(text, leaf, format)})`;
  }
  if (isTemporal(leaf)) return castTemporal(text, leaf, format);
  if (leaf.family === 'text') return leaf.size ? `case when length(${text}) <= ${leaf.size} then ${text} end` : text;
  if (leaf.family === 'boolean') {
    return `case when lower(${text}) in ('true', 't', 'yes', 'y', 'on', '1') then true
      when lower(${text}) in ('false', 'f', 'no', 'n', 'off', '0') then false end`;
  }
  if (leaf.family === 'json') {
    // DuckDB takes trailing commas, NaN and \u0000, which Postgres refuses.
    const bare = String.raw`regexp_replace(${text}, '"([^"\\]|\\[^u]|\\u(0{0,3}[^0]))*"', '0', 'g')`;
    return String.raw`case when json_valid(${text}) and not regexp_matches(${bare}, '(?i)"|,\s*[\]}]|nan|inf') then ${text}::json end`;
  }
  if (leaf.stored === 'blob') return `coalesce(try_cast(${text} as blob), encode(${text}))`;
  if (leaf.stored === 'interval' && leaf.isExact) {
    // Parquet stores an interval's months, days and milliseconds in 32 bits each, without a sign.
    const fits = `not contains(span::varchar, '-') and microsecond(span) % 1000 = 0 and hour(span) < 1193`;
    return bind('span', `try_cast(${text} as interval)`, `case when ${fits} then span end`);
  }
  return `try_cast(${text} as ${leaf.name})::${leaf.stored}`;
}

/** SQL for the rule that a value broke, given that its cast failed. */
export function leafRule(text: string, leaf: Leaf): string {
  if (leaf.family === 'decimal') return `case when ${matches(text, PLAIN_NUMBER)} then 'size' else 'type' end`;
  return leaf.family === 'text' ? `'size'` : `'type'`;
}

/** SQL for the sentence that says why a cast failed. */
export function leafReason(text: string, leaf: Leaf, format?: string): string {
  if (leaf.family === 'text') {
    return `${shown(text)} || ' is too long for ' || ${literal(leaf.name)} || ': it has ' || length(${text}) || ' characters'`;
  }
  const inFormat = format && isTemporal(leaf) ? ` in the format ${format}` : '';
  const finding = `${shown(text)} || ${literal(` is not ${/^[aeio]/i.test(leaf.name) ? 'an' : 'a'} ${leaf.name}${inFormat}`)}`;
  const hints: [pattern: string, hint: string][] = [];
  if (leaf.family === 'decimal') {
    hints.push([String.raw`^[+-]?\d*\.\d{${leaf.scale}}\d*[1-9]\d*$`, `it has more than ${leaf.scale} decimals`]);
  }
  if (isNumber(leaf) && !(leaf.family === 'float' && leaf.isExact))
    hints.push([String.raw`^[+-]?\d+(\.0*)?$`, 'it is out of range']);
  if (hasFamily(leaf, 'date', 'timestamp') && !format) {
    hints.push([String.raw`^\d\d?[-/. ]\w+[-/. ]\d\d( |$)`, 'a two-digit year needs a format with %y']);
    hints.push([String.raw`^\d{9,13}$`, 'a count of seconds needs the format epoch, or epoch_ms']);
  }
  if (leaf.family === 'date') hints.push([String.raw`[T ]0?[1-9]\d?:\d\d`, 'it has a time of day']);
  if (leaf.family === 'timestamp')
    hints.push([String.raw`:\d\d\.\d{${leaf.scale}}\d*[1-9]`, 'its seconds are too fine']);
  if (leaf.family === 'timestamp')
    hints.push([String.raw`:\d\d ?[A-Z][A-Za-z_/]{2,}$`, "remove the zone's name with clean, and set time_zone"]);
  if (leaf.zone)
    hints.push([String.raw`\d[T ]0?[0-3]:\d\d(:[\d.]+)?$`, `the clocks in ${leaf.zone} may have skipped it`]);
  if (leaf.family === 'float' && leaf.isExact) hints.push([`^${PLAIN_NUMBER}$`, 'the type would change its digits']);
  if (leaf.isExact && leaf.stored === 'interval')
    hints.push([String.raw`\d`, 'the lake cannot store it as one, so declare text']);
  if (leaf.isExact) hints.push(['^(0000-00-00.*)?$', 'if it means no value, list it in nulls']);
  if (takesNullWords(leaf)) hints.push([`(?i)^(${OTHER_NULL_WORDS})$`, 'if it means no value, list it in nulls']);
  const cases = hints.map(
    ([pattern, hint]) => `when regexp_matches(${text}, ${literal(pattern)}) then ${literal(`: ${hint}`)}`,
  );
  return cases.length ? `${finding} || case ${cases.join(' ')} else '' end` : finding;
}
