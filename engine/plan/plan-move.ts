import { dirname } from 'node:path';
import { findDeployment } from '../control/deployments.js';
import { readSeenFiles } from '../control/seen-files.js';
import { DefinitionError } from '../errors.js';
import { isWithin, resolvePath } from '../storage/paths.js';
import type { Move } from '../storage/store.js';
import { hasStore, STORE_REMEDY } from '../storage/stores.js';
import { movedPath } from './follow-moves.js';
import type { Planning, Survey } from './planning.js';

/** Gives the loaded files below one prefix their paths below another. Doing so a second time changes nothing. */
export async function planMove(
  { database: db, plan, ledger }: Planning,
  given: Move,
  cwd?: string,
): Promise<Partial<Survey>> {
  const { pipeline, published } = plan;
  const move = resolveMove(given, cwd ?? dirname((await findDeployment(db, pipeline.name))!.definition.file));
  const places: Survey['places'] = {};
  let isKnown = false;
  for (const source of Object.keys(published.sources)) {
    const paths = (await readSeenFiles(db, pipeline.name, source)).map(({ path }) => path);
    const moves = new Map<string, string>();
    for (const path of paths) {
      const moved = movedPath(path, move);
      if (moved) moves.set(path, moved);
      isKnown ||= !!moved || isWithin(path, move.to);
    }
    // A path is free if none of its deliveries is live, unless they are moving too.
    const taken = (await ledger.at(source, [...moves.values()])).find(({ live, path }) => live || moves.has(path));
    if (taken) {
      throw new DefinitionError(
        `${taken.path}: run ${taken.run_id} has loaded a file here already, so no other can move to this path.\n` +
          `If it is the same file, take it out first with "starlift undo ${pipeline.name} ${taken.run_id}".`,
      );
    }
    await ledger.move(source, moves);
    // The old patterns stay too, since files that a run still finds at the old place must be recognised.
    const patterns = published.sources[source]!.patterns.flatMap((pattern) => movedPath(pattern, move) ?? []);
    if (patterns.length) places[source] = { patterns };
  }
  if (!isKnown) {
    throw new DefinitionError(
      `${pipeline.name} has loaded no file at or below ${move.from}.\nGive a whole folder or file, as the column path of starlift.files has it.`,
    );
  }
  return { places };
}

/** A move's prefixes as the ledger spells paths. Relative ones start at `folder`. */
function resolveMove({ from, to }: Move, folder: string): Move {
  const spell = (path: string) => {
    if (!hasStore(path)) throw new DefinitionError(`"${path}" is a URL.\n${STORE_REMEDY}`);
    return resolvePath(folder, path).replace(/\/+$/, '');
  };
  return { from: spell(from), to: spell(to) };
}
