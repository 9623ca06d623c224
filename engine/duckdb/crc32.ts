import { crc32 } from 'node:zlib';
import type { DuckDBBlobValue, DuckDBConnection } from '@duckdb/node-api';

/** Adds `crc32(text)` to the connection's database: the unsigned CRC-32 of UTF-8 bytes, as zlib and Spark compute it. */
export async function addCrc32(connection: DuckDBConnection): Promise<void> {
  const { BIGINT, BLOB, DuckDBScalarFunction } = await import('@duckdb/node-api');
  const ofBytes = DuckDBScalarFunction.create({
    name: '__crc32',
    parameterTypes: [BLOB],
    returnType: BIGINT,
    mainFunction(_, input, output) {
      const blobs = input.getColumnVector(0);
      for (let row = 0; row < blobs.itemCount; row++) {
        const blob = blobs.getItem(row) as DuckDBBlobValue | null;
        output.setItem(row, blob && BigInt(crc32(blob.bytes)));
      }
      output.flush();
    },
  });
  connection.registerScalarFunction(ofBytes);
  // Passed as text, a value would lose a byte-order mark at its start.
  await connection.run('create macro crc32(content) as __crc32(encode(content))');
}
