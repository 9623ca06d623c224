/** The part of Thrift's compact protocol that Parquet's page headers and footer need. */
export interface Encoded {
  type: number;
  bytes: number[];
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];
}

export const i32 = (value: number): Encoded => ({ type: 5, bytes: varint(value * 2) });

export const i64 = (value: number): Encoded => ({ type: 6, bytes: varint(value * 2) });

export function string(value: string): Encoded {
  const bytes = Buffer.from(value);
  return { type: 8, bytes: [...varint(bytes.length), ...bytes] };
}

export function list(items: Encoded[]): Encoded {
  const type = items[0]?.type ?? 12;
  const head = items.length < 15 ? [(items.length << 4) | type] : [0xf0 | type, ...varint(items.length)];
  return { type: 9, bytes: head.concat(items.flatMap((item) => item.bytes)) };
}

/** Fields are given by their ids, which must be no more than 15 apart. */
export function struct(fields: Record<number, Encoded | undefined>): Encoded {
  let previous = 0;
  const bytes = Object.entries(fields).flatMap(([id, field]) => {
    if (!field) return [];
    const head = ((Number(id) - previous) << 4) | field.type;
    previous = Number(id);
    return [head].concat(field.bytes);
  });
  return { type: 12, bytes: bytes.concat(0) };
}
