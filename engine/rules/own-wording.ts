// Tells Starlift's own words and numbers in a message from the data that it quotes, so that erasing the id 1 leaves
// "1 file(s)" alone. Stored messages are plain text, so this goes by their shape. What it does not recognise is data.

const anyOf = (...patterns: RegExp[]) => new RegExp(patterns.map(({ source }) => source).join('|'), 'gu');

/** Signs that a message passes on the text of DuckDB, Postgres or a library, which may hold a bare value anywhere. */
const FOREIGN = anyOf(
  /\bPostgres(:|, table)|Error: |fails on more than|Make the SQL handle|Correct the (SQL|check)\./,
  // A fault at a place in the pipeline file is DuckDB's, unless it is one of Starlift's own findings.
  /^[^\n]*\.ya?ml line \d+(?![^]*(Nothing was published|row\(s\), such as|have no member in|matches no file))/,
  // Starlift ends a message with a full stop, or with a check's sample row.
  /$(?<!\.|\n {2}\{.*)/,
);

/** The place and the remedy that Starlift puts around such a text. */
const FRAME = anyOf(
  /(?<=^[^\n"']*\.ya?ml )line \d+(, [\w.]+)?/,
  /\n(Make the SQL handle|Correct the (SQL|check)|Use try_cast|Check the user's rights).*\.$/,
);

/** In Starlift's own sentences: its counts, run ids, line numbers, limits and times, and plain words. */
const OWN = [
  anyOf(
    /\b([Rr]un|[Ll]ine|row|version|character|has|have|at|footer:|max_\w+|starlift \w+ [\w-]+) \(?\d[\d,]*%?( to \d+)?/,
    /\blines \d+ to \d+|\bat [\d-]{10} [\d:]{8} UTC/,
  ),
  /\d[\d,]*( of (the )?\d[\d,]*)?(?=( loaded| missing| earlier)? (file|record|row|line|key|value|member|version|deliver|column|field|character|decimal|times|more|were|rejected|MB))/g,
  anyOf(
    /(?<=^|[\s(])[a-z][a-z_']*(?=[\s,.;()]|$)|(?<=^|[a-z] )[a-z_]+(?=:)|\(s\)/,
    /(?<=^|\n|\. |\()[A-Z][a-z]*(?= )|\b(Starlift|Postgres|Delta)\b/,
  ),
];

/** Where those sentences quote data. These are matched one by one, since they overlap. */
const DATA = [
  // A value may hold quotes and line breaks that are not escaped, so both ways to pair the quotes count.
  /"[^\n]*"/g,
  /"[^"]*"?/g,
  /\n {2}\{[^\n]*/g,
  // A path, which may have spaces before its extension.
  /(?<!\S)\S*[/\\]([^\n:"]*?\.[a-z]\w*|\S*)/gi,
  /(?<=have no member in \S+: |well-formed( XML)?: |valid JSON: | record: )[^\n]*/g,
  /\((?<=damaged[^\n(]*\()[^\n]*\)/g,
  /(?<=the snapshot of )[^]*?(?= would delete| deletes nothing)/g,
];

/** A test for whether the text from `start` to `end` of a message is all Starlift's own. */
export function ownWording(message: string): (start: number, end: number) => boolean {
  // A command that Starlift suggests is in quotes, but is no data.
  const text = message.replace(/"(starlift \w+( [\w-]+)*)"/g, ' $1 ');
  const own = new Uint8Array(text.length);
  const mark = (patterns: RegExp[], as: 0 | 1) => {
    for (const { 0: found, index } of patterns.flatMap((pattern) => [...text.matchAll(pattern)]))
      own.fill(as, index, index + found.length);
  };
  if (text.search(FOREIGN) < 0) {
    mark([...OWN, / /g], 1);
    mark(DATA, 0);
  }
  mark([FRAME], 1);
  return (start, end) => !own.subarray(start, end).includes(0);
}
