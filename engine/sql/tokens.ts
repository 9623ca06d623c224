const TOKEN = new RegExp(
  [
    /--[^\n]*/,
    /\/\*[\s\S]*?\*\//,
    /[eE]'(?:[^'\\]|\\[\s\S]|'')*'/,
    /'(?:[^']|'')*'/,
    /"(?:[^"]|"")*"/,
    /\$([A-Za-z_]\w*|)\$[\s\S]*?\$\1\$/,
    /\$[A-Za-z_]\w*/,
    /[\w\u0080-\uffff][\w$\u0080-\uffff]*/,
    /[\s\S]/,
  ]
    .map((pattern) => pattern.source)
    .join('|'),
  'g',
);

/** Splits SQL so that each comment, string, quoted name, word and `$param` is one token. */
export function tokens(sql: string): string[] {
  return sql.match(TOKEN) ?? [];
}

/** The SQL without the semicolons and comments that end it, so that it can stand inside brackets. */
export function withoutEnding(sql: string): string {
  const all = tokens(sql);
  return all.slice(0, all.findLastIndex((token) => !/^(\s|;|--|\/\*)/.test(token)) + 1).join('');
}
