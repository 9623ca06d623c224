const MASK = '***';
const SECRET_NAME =
  /pass(word|wd|phrase)|secret|token|credential|(api|access|account|private)[_-]?key|key_data|connection[_-]?string|authorization|webhook/i;
/**
 * The shortest secret that is masked by its value. Shorter ones are often ordinary words, and masking those would
 * garble text.
 */
const SHORTEST_SECRET = 6;

const PATTERNS: [RegExp, string][] = [
  [/(\/\/[^\s:/@]*:)(?!password@host\b)[^\s/]*@/g, `$1${MASK}@`],
  [
    /((?:password|secret|token|signature|\bsig|credential|(?:api|account)[_-]?key|access[_-]?key(?:_id)?)=)[^\s&"']+/gi,
    `$1${MASK}`,
  ],
  [/\b(Bearer )[\w.~+/=-]+/g, `$1${MASK}`],
  [/\b(?:AKIA|ASIA)[A-Z0-9]{16}\b/g, MASK],
  // A webhook URL's path is a secret, and such a URL looks like any other. So all paths are masked but Temporal's docs
  // and UI.
  [/(https?:\/\/(?!docs\.temporal\.io\/)[^\s/?"']+[/?])(?!namespaces\/)[^\s"']+/gi, `$1${MASK}`],
];

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Masks what looks like a secret, and the values of the environment's secret variables wherever they appear. */
export function redact(text: string, env: NodeJS.ProcessEnv = process.env): string {
  for (const name of Object.keys(env)) {
    const value = isSecretName(name) ? env[name] : undefined;
    if (value && value.length >= SHORTEST_SECRET) text = text.replaceAll(value, MASK);
  }
  return PATTERNS.reduce((masked, [pattern, replacement]) => masked.replace(pattern, replacement), text);
}
