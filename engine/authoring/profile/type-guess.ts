import { NULL_WORDS } from '../../readers/null-words.js';
import { OTHER_NULL_WORDS } from '../../rules/cast/null-words.js';

export interface Guess {
  type: string;
  format?: string;
  /** The decimal mark that the source must declare for this type to hold. */
  decimal?: '.' | ',';
  /** The words for null that the column must declare. */
  nullWords?: string[];
  /** The type needs lenient parsing, such as of NULL for null, which values inside lists and structs do not get. */
  isLenient?: boolean;
  note?: string;
}

export type Kind = 'text' | 'number' | 'boolean' | 'date';

/** How a value was written: as a JSON number, as text, or as text in a file where 1.234 may mean 1234 (`doubtful`). */
export type ValueOrigin = 'number' | 'text' | 'doubtful';

// Numbers with a decimal point, and with a decimal comma. A leading zero or plus marks a code or phone number instead.
const DOT = /^-?(0|[1-9]\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.(\d+))?([eE][+-]?\d{1,2})?$/;
const COMMA = /^-?(0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?$/;
/** A number such as 1.234 or 1,234, whose separator may be a decimal mark or a thousands separator. */
const TWO_WAY = /^-?[1-9]\d{0,2}[.,]\d{3}$/;
const ISO =
  /^(\d{4})-(\d\d)-(\d\d)([T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?:Z|[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)?)?$/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})( (?:[01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?)?$/;

const OTHER_NULL = new RegExp(`^(${OTHER_NULL_WORDS})$`, 'i');
const CURRENCY = /^([(-]?)([A-Z]{0,2}[^\P{Sc}¢])[ \u00a0\u202f]*|[ \u00a0\u202f]*([A-Z]{0,2}[^\P{Sc}¢])([)-]?)$/u;

function isDay(year: string, month: string, day: string): boolean {
  const date = new Date(Date.UTC(Number(year), Number(month) - 1, Number(day)));
  return year >= '1000' && date.getUTCMonth() === Number(month) - 1 && date.getUTCDate() === Number(day);
}

/** Tracks whether a column's values all read as numbers with one decimal mark, and the type that they would need. */
class Numbers {
  possible = true;
  digits = 0;
  scale = 0;
  /** Whether some value is read correctly only if the source declares its decimal mark. */
  needsMark = false;
  /** Whether some value can be read with this decimal mark only. */
  settled = false;
  floating = false;
  tooFineForDouble = false;
  min?: [number, string];
  max?: [number, string];

  constructor(readonly mark: '.' | ',') {}

  add(text: string, origin: ValueOrigin): boolean {
    const [, whole, fraction = '', exponent] = (this.mark === '.' ? DOT : COMMA).exec(text) ?? [];
    // As text, 12E4 is more likely a code.
    if (whole === undefined || (exponent && origin !== 'number' && !/[.]|[eE][+-]/.test(text)))
      return (this.possible = false);
    if (!this.possible) return true;
    const digits = whole.length > 3 ? whole.replace(/\D/g, '') : whole;
    this.digits = Math.max(this.digits, digits.length);
    this.scale = Math.max(this.scale, fraction.length);
    this.floating ||= exponent !== undefined;
    this.tooFineForDouble ||=
      digits.length + fraction.length > 17 && (digits + fraction).replace(/^0+/, '').length > 17;
    if (fraction || digits !== whole) {
      const twoWay = TWO_WAY.test(text);
      this.needsMark ||= this.mark === ',' || digits !== whole || (twoWay && origin === 'doubtful');
      this.settled ||= !twoWay;
    }
    if (this.mark === ',' && origin === 'number' && (fraction || digits !== whole)) this.possible = false;
    const value = Number(`${text.startsWith('-') ? '-' : ''}${digits}.${fraction}${exponent ?? ''}`);
    if (!this.min || value < this.min[0]) this.min = [value, text];
    if (!this.max || value > this.max[0]) this.max = [value, text];
    return true;
  }

  type(isProvenElsewhere: boolean): string | undefined {
    if (!this.possible || (this.needsMark && !this.settled && !isProvenElsewhere)) return undefined;
    if (this.floating || (this.scale > 6 && !this.tooFineForDouble))
      return this.tooFineForDouble ? undefined : 'double';
    if (!this.scale) return this.digits <= 18 ? 'bigint' : undefined;
    const size = this.digits + this.scale;
    return size > 38 ? undefined : `decimal(${size <= 16 ? 18 : 38},${this.scale})`;
  }
}

/** Tracks whether a column's values all read as dates in one format, and their range. */
class Dates {
  possible = true;
  hasTime = false;
  format?: string;
  min?: [string, string];
  max?: [string, string];

  add(text: string, year: string, month: string, day: string, time: string | undefined, format?: string): void {
    this.format ??= format;
    this.possible &&= format === this.format && isDay(year, month, day);
    this.hasTime ||= time !== undefined;
    const order = `${year}${month.padStart(2, '0')}${day.padStart(2, '0')}${(time ?? '').slice(1).replace(/^\d:/, '0$&')}`;
    if (!this.min || order < this.min[0]) this.min = [order, text];
    if (!this.max || order > this.max[0]) this.max = [order, text];
  }
}

/** Narrows down, value by value, the types that would hold a column exactly. */
export class TypeGuess {
  private seen = false;
  private boolean = true;
  private isLenient = false;
  private readonly nullWords = new Set<string>();
  private readonly currencies = new Set<string>();
  private readonly dot = new Numbers('.');
  private readonly comma = new Numbers(',');
  private readonly iso = new Dates();
  private readonly dayFirst = new Dates();
  private readonly monthFirst = new Dates();

  /** Takes in a value, and returns the kind that it looks like on its own. Undefined for a word that may mean null. */
  add(text: string, origin: ValueOrigin): Kind | undefined {
    if (text.length < 20 && origin !== 'number' && this.takeNullWord(text)) return undefined;
    this.seen = true;
    const amount = text.length < 50 && /[(−\p{Sc}]|-$/u.test(text) ? this.undecorate(text) : text;
    const isBoolean = text.length <= 5 && /^(true|false)$/i.test(text);
    const isNumber = [this.dot.add(amount, origin), this.comma.add(amount, origin)].includes(true);
    const iso = isNumber ? null : ISO.exec(text);
    const spelled = isNumber || iso ? null : YEAR_LAST.exec(text);
    this.boolean &&= isBoolean;
    this.isLenient ||= (isNumber && amount !== text) || (!!iso && /\.\d{7}/.test(text));
    if (iso) this.iso.add(text, iso[1]!, iso[2]!, iso[3]!, iso[4]);
    else this.iso.possible = false;
    if (spelled) {
      const [, a = '', separator, b = '', year = '', time, seconds] = spelled;
      const rest = `${separator}%Y${time ? ' %H:%M' : ''}${seconds ? ':%S' : ''}`;
      this.dayFirst.add(text, year, b, a, time, `%d${separator}%m${rest}`);
      this.monthFirst.add(text, year, a, b, time, `%m${separator}%d${rest}`);
    } else this.dayFirst.possible = this.monthFirst.possible = false;
    if (isNumber) return 'number';
    return isBoolean ? 'boolean' : iso || spelled ? 'date' : 'text';
  }

  /** The decimal mark that the column's own values prove, if they are all numbers. */
  get provenMark(): Guess['decimal'] {
    return [this.dot, this.comma].find(({ possible, settled }) => possible && settled && this.currencies.size < 2)
      ?.mark;
  }

  /** `mark` is the decimal mark that other columns prove. */
  result(mark?: Guess['decimal']): Guess & { min?: string; max?: string } {
    const guess = this.narrowest(mark);
    if (guess.type === 'text') return guess;
    return {
      ...guess,
      isLenient: this.isLenient,
      nullWords: this.nullWords.size ? [...this.nullWords].sort() : undefined,
    };
  }

  private takeNullWord(text: string): boolean {
    const isUsual = NULL_WORDS.includes(text.toUpperCase());
    if (!isUsual && !OTHER_NULL.test(text)) return false;
    if (!isUsual) this.nullWords.add(text);
    return (this.isLenient = true);
  }

  /** Strips a currency sign, and turns (5) and 5- into -5, as `undecorate` in `rules/cast/` does. */
  private undecorate(text: string): string {
    const bare = text
      .replaceAll('−', '-')
      .replace(CURRENCY, (_, before?: string, leading?: string, trailing?: string, after?: string) => {
        this.currencies.add((leading ?? trailing)!);
        return before ?? after!;
      });
    return bare.replace(/^\(([\d.,]+)\)$|^([\d.,]+)-$/, '-$1$2');
  }

  private narrowest(mark?: Guess['decimal']): Guess & { min?: string; max?: string } {
    if (!this.seen) return { type: 'text' };
    if (this.currencies.size > 1 && (this.dot.possible || this.comma.possible))
      return {
        type: 'text',
        note: 'These are amounts in several currencies. Read the sign and the number as two columns, with clean.',
      };
    if (this.boolean) return { type: 'boolean' };
    for (const numbers of mark === ',' && !this.provenMark ? [this.comma, this.dot] : [this.dot, this.comma]) {
      const type = numbers.type(numbers.mark === mark);
      if (type)
        return {
          type,
          decimal: numbers.needsMark ? numbers.mark : undefined,
          min: numbers.min![1],
          max: numbers.max![1],
        };
    }
    if (this.dot.possible && this.dot.needsMark && !this.dot.settled) {
      return {
        type: 'text',
        note: "These look like numbers, but no value shows the decimal mark. Set a type and the source's decimal.",
      };
    }
    if (this.dayFirst.possible && this.monthFirst.possible) {
      return {
        type: 'text',
        note: 'These look like dates, but no value shows whether the day is first. Set a type and a format.',
      };
    }
    const dates = [this.iso, this.dayFirst, this.monthFirst].find(({ possible }) => possible);
    if (!dates) return { type: 'text' };
    return { type: dates.hasTime ? 'timestamp' : 'date', format: dates.format, min: dates.min![1], max: dates.max![1] };
  }
}
