// All that differs between the kinds of run. The rest of the planner and the steps see only the resulting plan.
import { DataError } from '../errors.js';
import { planErasure } from './plan-erasure.js';
import { planMove } from './plan-move.js';
import { findNewFiles } from './plan-new-files.js';
import { findLosses, readLostTablesAfresh } from './plan-repair.js';
import { planUndo } from './plan-undo.js';
import type { Planning, Survey } from './planning.js';
import type { Guards } from './run-plan.js';
import { kindOf, type RunKind, type RunRequest } from './run-request.js';

export interface KindOfRun {
  /**
   * The definition to use. Undo, move and erase take the last `published` one, so that they apply no pending edit.
   * Repair and restore fall back to the deployed one if that is not stored, since no load could run first to store it.
   */
  definition: 'deployed' | 'published' | 'published or deployed';
  /** It starts from the params of the last publish. */
  inheritsParams: boolean;
  guards: Guards;
  /** It stops if it would have to put loaded rows through rules that only a replay should apply to them. */
  keepsRules?: true;
  /** Finds what the request asks of the ledger and the lake. It only reads. */
  find(planning: Planning, request: RunRequest): Promise<Partial<Survey>>;
}

const ALL: Guards = { limits: true, checks: true, lake: true };
/** For erase, repair and restore, which must not be blocked by a limit or a check that no new file could satisfy. */
const LAKE_ONLY: Guards = { ...ALL, limits: false, checks: false };

const KINDS: Record<RunKind, KindOfRun> = {
  load: { definition: 'deployed', inheritsParams: false, guards: ALL, find: (planning) => findNewFiles(planning) },
  replay: {
    definition: 'deployed',
    inheritsParams: true,
    guards: ALL,
    // A replay rewrites every target, which makes it the remedy for a table that was edited by hand.
    find: async (planning, { replay }) => ({
      ...(typeof replay === 'number' && (await planUndo(planning, { run: replay, isUndone: false }))),
      replays: replay === true ? 'from files' : 'from bronze',
      writesAll: true,
    }),
  },
  undo: {
    definition: 'published',
    inheritsParams: true,
    guards: { ...ALL, limits: false },
    find: (planning, { undo }) => planUndo(planning, { run: undo!, isUndone: true }),
  },
  move: {
    definition: 'published',
    inheritsParams: true,
    guards: ALL,
    keepsRules: true,
    find: (planning, { move, cwd }) => planMove(planning, move!, cwd),
  },
  erase: {
    definition: 'published',
    inheritsParams: true,
    guards: LAKE_ONLY,
    find: (planning, { erase }) => planErasure(planning, erase!),
  },
  repair: {
    definition: 'published or deployed',
    inheritsParams: true,
    guards: { ...LAKE_ONLY, lake: false },
    find: async (planning, { repair }) => {
      const losses = {
        ...(await findLosses(planning)),
        dropsMissing: typeof repair === 'object' && !!repair.dropMissing,
      };
      return { ...(await readLostTablesAfresh(planning, losses)), losses, writesAll: true };
    },
  },
  restore: {
    definition: 'published or deployed',
    inheritsParams: true,
    guards: LAKE_ONLY,
    find: () => Promise.resolve({}),
  },
};

/** A repair that was given a folder takes up that folder's definition. */
export function kindFor(request: RunRequest): KindOfRun {
  const kind = KINDS[kindOf(request)];
  return typeof request.repair === 'object' && request.repair.deployed ? { ...kind, definition: 'deployed' } : kind;
}

/**
 * The guards of one run. Those that its kind lifts come back where it does more than restore what was accepted once: if it
 * takes up another definition than the stored one, or `appliesNewRules` to rows that were loaded under earlier ones.
 */
export function guardsOf(kind: KindOfRun, { plan, warn }: Planning, appliesNewRules: boolean): Guards {
  const { pipeline, published, isPublished } = plan;
  const { name } = pipeline;
  if (appliesNewRules && kind.keepsRules) {
    throw new DataError(
      `${name}: the moved files have to be cleaned again for their new paths, and were loaded under earlier rules.\n` +
        `Nothing was changed. Run "starlift replay ${name}" first, with today's rules or with the earlier ones put back.`,
    );
  }
  if (appliesNewRules && !kind.guards.limits)
    warn("Some files that were loaded under earlier rules had to be cleaned again, and have now been through today's.");
  if (!isPublished && kind.definition === 'published or deployed')
    warn('The definition of the last publish is not stored, so this run went by the deployed one, which may differ.');
  const isRedefined = !isPublished && !!published.definition && !published.unwritten;
  const { limits, checks, lake } = kind.guards;
  return { limits: limits || isRedefined || appliesNewRules, checks: checks || isRedefined, lake };
}
