const TABLE = Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc >>> 0;
});

/** `crc32(text)`: the unsigned CRC-32 of the text's UTF-8 bytes, as zlib and Spark compute it. DuckDB has none. */
export const CRC32_MACRO = `
create macro crc32(content) as xor(4294967295, list_reduce(
  case when content = '' then []
    when strlen(content) = length(content) then list_transform(string_split(content, ''), lambda c: ascii(c)::bigint)
    else list_transform(regexp_extract_all(hex(encode(content)), '..'), lambda pair: ('0x' || pair)::bigint) end,
  lambda crc, byte: xor([${TABLE.join(', ')}][(xor(crc, byte) & 255) + 1], crc >> 8),
  4294967295))`;
