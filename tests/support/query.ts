import pg from 'pg';

/** The rows of the last statement, over a connection of its own. */
export async function query(connectionString: string, text: string, values?: unknown[]) {
  const connection = new pg.Client({ connectionString }).on('error', () => {});
  await connection.connect();
  try {
    return [await connection.query(text, values)].flat().at(-1)!.rows;
  } finally {
    await connection.end();
  }
}
