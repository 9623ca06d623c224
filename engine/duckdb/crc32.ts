function crcOfByte(byte: number): number {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc >>> 0;
}

// CRC is linear, so the usual table is the xor of its entries for single bits. DuckDB would copy a table for each row.
const NEXT = [0, 1, 2, 3, 4, 5, 6, 7].reduce(
  (sql, bit) => `xor(${sql}, ((xor(crc, byte) >> ${bit}) & 1) * ${crcOfByte(1 << bit)}::bigint)`,
  'crc >> 8',
);

/** `crc32(text)`: the unsigned CRC-32 of the text's UTF-8 bytes, as zlib and Spark compute it. DuckDB has none. */
export const CRC32_MACRO = `
create macro crc32(content) as xor(4294967295, list_reduce(
  case when content = '' then []
    when strlen(content) = length(content) then list_transform(string_split(content, ''), lambda c: ascii(c)::bigint)
    else list_transform(regexp_extract_all(hex(encode(content)), '..'), lambda pair: ('0x' || pair)::bigint) end,
  lambda crc, byte: ${NEXT},
  4294967295))`;
