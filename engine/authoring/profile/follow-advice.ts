import { rm } from 'node:fs/promises';
import type { Session } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import type { InputFile } from '../../readers/bronze.js';
import type { Advice } from '../../readers/read-settings.js';
import { writeBronze, type BronzeResult, type ReadSettings } from '../../readers/write-bronze.js';

/** The order in which advised settings are tried. An earlier one may cure the faults that prompted a later one. */
const ORDER = ['sheet', 'record', 'header', 'escape', 'quote', 'footer', 'short_rows'] as const;
/** Settings that can hide real faults, and so must cure at least five rejects, or a tenth of a file's records. */
const LENIENT = ['quote', 'short_rows'];

/** Groups the files by the next setting that their reader advised, leaving out those that it does not help. */
export async function followAdvice(session: Session, settings: ReadSettings, files: InputFile[], result: BronzeResult) {
  const better: { advice: Advice; files: InputFile[] }[] = [];
  let open = files.filter(({ id }) => result.advice.has(id));
  for (const name of ORDER.filter((name) => settings[name] === undefined)) {
    const valueOf = ({ id }: InputFile) => result.advice.get(id)![name];
    for (const value of new Set(open.map(valueOf))) {
      if (value === undefined) continue;
      const advice = { [name]: value };
      let own = open.filter((file) => valueOf(file) === value);
      if (name === 'escape' || LENIENT.includes(name))
        own = await mended(session, { ...settings, ...advice }, own, result, LENIENT.includes(name));
      if (own.length) better.push({ advice, files: own });
      const taken = new Set(own);
      open = open.filter((file) => !taken.has(file));
    }
  }
  return better;
}

/** The files whose rejects `settings` cut by half or more. */
async function mended(
  session: Session,
  settings: ReadSettings,
  files: InputFile[],
  before: BronzeResult,
  isLenient: boolean,
): Promise<InputFile[]> {
  const out = session.scratchFile('parquet');
  try {
    const after = await writeBronze(session, settings, files, out);
    return files.filter(({ id }) => {
      const [had, has] = [before.rejected.get(id) ?? 0, after.rejected.get(id) ?? 0];
      return has * 2 <= had && has < had && (!isLenient || had - has >= Math.min(5, before.records.get(id)! / 10));
    });
  } catch (error) {
    if (error instanceof DataError) return [];
    throw error;
  } finally {
    await rm(out, { force: true });
  }
}
