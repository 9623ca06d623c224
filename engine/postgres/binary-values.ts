import type { Column } from '../duckdb/column.js';
import type { Values } from '../parquet/read-values.js';

/** Writes a Parquet column as fields of binary COPY. */
export interface Encoder {
  /** The size of each encoded value in bytes; undefined if it varies, as for text. */
  size: number | undefined;
  /** Writes each row's field to `out` at the offset `places[row]`, and advances that offset past it. */
  encode(values: Values, first: number, end: number, out: DataView, places: Int32Array): void;
}

/** Postgres counts from the year 2000, and Parquet from 1970. */
const EPOCH_DAYS = 10_957;
const EPOCH_MICROS = BigInt(EPOCH_DAYS) * 86_400_000_000n;
/** The sign field of a negative `numeric`. */
const NUMERIC_NEGATIVE = 0x4000;
const [MAX_INT32, MAX_INT64] = [2 ** 31 - 1, 2n ** 63n - 1n];

const TEXT: Encoder = {
  size: undefined,
  encode({ view, starts }, first, end, out, places) {
    for (let row = first; row < end; row++) {
      const at = starts[row]!;
      const to = places[row]!;
      const length = at === -1 ? 0 : view.getInt32(at, true);
      // Copies four bytes at a time. The last four may overlap earlier ones or the length prefix, so the length goes in
      // last.
      for (let done = 4; done < length; done += 4) out.setInt32(to + done, view.getInt32(at + done, true), true);
      if (length > 0) out.setInt32(to + length, view.getInt32(at + length, true), true);
      out.setInt32(to, at === -1 ? -1 : length);
      places[row] = to + 4 + length;
    }
  },
};

function fixed(size: number, write: (view: DataView, at: number, out: DataView, to: number) => void): Encoder {
  return {
    size,
    encode({ view, starts }, first, end, out, places) {
      for (let row = first; row < end; row++) {
        const at = starts[row]!;
        const to = places[row]!;
        out.setInt32(to, at === -1 ? -1 : size);
        if (at !== -1) write(view, at, out, to + 4);
        places[row] = to + (at === -1 ? 4 : 4 + size);
      }
    },
  };
}

const ONE_BYTE = fixed(1, (view, at, out, to) => out.setUint8(to, view.getUint8(at)));
const TWO_BYTES = fixed(2, (view, at, out, to) => out.setInt16(to, view.getInt16(at, true)));
const FOUR_BYTES = fixed(4, (view, at, out, to) => out.setInt32(to, view.getInt32(at, true)));
const EIGHT_BYTES = fixed(8, (view, at, out, to) => {
  out.setInt32(to, view.getInt32(at + 4, true));
  out.setInt32(to + 4, view.getInt32(at, true));
});

// Both systems store infinity as the largest integer. Minus infinity is the smallest integer in Postgres, and one more
// than that in DuckDB. A value too early to shift to Postgres's epoch is clamped, so that Postgres refuses it.
const DATE = fixed(4, (view, at, out, to) => {
  const days = view.getInt32(at, true);
  if (Math.abs(days) === MAX_INT32) out.setInt32(to, days > 0 ? days : days - 1);
  else out.setInt32(to, Math.max(days - EPOCH_DAYS, -MAX_INT32));
});

const TIMESTAMP = fixed(8, (view, at, out, to) => {
  const micros = view.getBigInt64(at, true);
  if (micros === MAX_INT64 || micros === -MAX_INT64) out.setBigInt64(to, micros > 0 ? micros : micros - 1n);
  else out.setBigInt64(to, micros < EPOCH_MICROS - MAX_INT64 ? -MAX_INT64 : micros - EPOCH_MICROS);
});

/**
 * A numeric is its count of digits in base 10,000, the power of the first, its sign, its scale and those digits.
 * Postgres drops leading zeros, so every value is sent with as many digits as the type can have.
 */
function numeric(precision: number, scale: number): Encoder {
  const fractions = Math.ceil(scale / 4);
  const count = Math.ceil((precision - scale) / 4) + fractions;
  const padding = 10 ** (fractions * 4 - scale);
  return fixed(8 + count * 2, (view, at, out, to) => {
    let low = view.getUint32(at, true);
    let high = precision > 9 ? view.getInt32(at + 4, true) : low >> 31;
    out.setInt16(to, count);
    out.setInt16(to + 2, count - fractions - 1);
    out.setInt16(to + 4, high < 0 ? NUMERIC_NEGATIVE : 0);
    out.setInt16(to + 6, scale);
    if (high < 0) {
      high = low === 0 ? -high : ~high;
      low = -low >>> 0;
    }
    // Long division of the two halves, since a double does not hold 18 digits.
    for (let digit = count - 1, factor = padding; digit >= 0; digit--, factor = 1) {
      const base = 10_000 / factor;
      const rest = (high % base) * 2 ** 32 + low;
      high = Math.floor(high / base);
      low = Math.floor(rest / base);
      out.setInt16(to + 8 + digit * 2, (rest - low * base) * factor);
    }
  });
}

/** The encoder for each DuckDB type, with the Parquet physical type that DuckDB writes it as. */
const ENCODERS: Record<string, [physical: string, Encoder]> = {
  VARCHAR: ['BYTE_ARRAY', TEXT],
  BLOB: ['BYTE_ARRAY', TEXT],
  BOOLEAN: ['BOOLEAN', ONE_BYTE],
  TINYINT: ['INT32', TWO_BYTES],
  SMALLINT: ['INT32', TWO_BYTES],
  INTEGER: ['INT32', FOUR_BYTES],
  BIGINT: ['INT64', EIGHT_BYTES],
  FLOAT: ['FLOAT', FOUR_BYTES],
  DOUBLE: ['DOUBLE', EIGHT_BYTES],
  DATE: ['INT32', DATE],
  TIME: ['INT64', EIGHT_BYTES],
  TIMESTAMP: ['INT64', TIMESTAMP],
  'TIMESTAMP WITH TIME ZONE': ['INT64', TIMESTAMP],
};

/** Undefined for a type that has to go to Postgres as text. `physical` is the column's type in the file. */
export function encoderOf({ type }: Column, physical: string | undefined): Encoder | undefined {
  const [precision, scale = 0] = /^DECIMAL\((\d+),(\d+)\)$/.exec(type)?.slice(1).map(Number) ?? [];
  if (!precision) return physical && ENCODERS[type]?.[0] === physical ? ENCODERS[type][1] : undefined;
  return physical === (precision > 9 ? 'INT64' : 'INT32') ? numeric(precision, scale) : undefined;
}
