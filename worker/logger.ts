import { pino, stdSerializers, stdTimeFunctions, type Logger } from 'pino';
import { DefinitionError } from '../engine/errors.js';
import { isSecretName, redact } from './redact.js';

export type { Logger };

export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'silent'] as const;

/** JSON lines. Secrets are masked in the finished line, so no field or nested error can slip past. */
export function createLogger(level = 'info', output: { write(line: string): unknown } = process.stderr): Logger {
  const known = LOG_LEVELS.find((name) => name === level.toLowerCase());
  if (!known) throw new DefinitionError(`"${level}" is not a log level. Use one of ${LOG_LEVELS.join(', ')}.`);
  return pino(
    {
      level: known,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: stdSerializers.err, error: stdSerializers.err },
    },
    { write: (line) => void output.write(`${JSON.stringify(JSON.parse(line), maskField)}\n`) },
  );
}

function maskField(name: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return isSecretName(name) ? '***' : redact(value);
}
