import type { Connection, Selection } from '../../sources/source-kind.js';

export const MAX_BYTES = 16 * 2 ** 20;

/** Up to `limit` of a selection's first rows as JSON lines, and fewer if they are long. It uses the connection up. */
export async function readSample(connection: Connection, selection: Selection, limit: number): Promise<Buffer> {
  await connection.describe(selection, Number.MAX_SAFE_INTEGER);
  await connection.begin([selection]);
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of connection.read(selection, { kind: 'all', limit })) {
    chunks.push(chunk);
    bytes += chunk.length;
    if (bytes > MAX_BYTES && chunk.includes('\n')) break;
  }
  const lines = Buffer.concat(chunks);
  return lines.subarray(0, lines.lastIndexOf('\n') + 1);
}
