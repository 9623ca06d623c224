import { rmSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { tracesInTemporal } from '../pipeline/traces.js';
import { type Sender, startCluster, startStores } from './cluster.js';
import { COMMANDS } from './commands.js';
import { Home, PIPELINE, SMALL_FILES } from './home.js';
import { type Aim, type Kill, Killer } from './killer.js';
import { seededRandom } from './random.js';

const SEED = Number(process.env.STARLIFT_TEST_SEED ?? 1);
/** How many kills must land at random in each command, on each store. */
const KILLS = Number(process.env.STARLIFT_TEST_KILLS ?? 2);
const WANTED = process.env.STARLIFT_TEST_COMMANDS?.split(',') ?? Object.keys(COMMANDS);
const KILLS_PER_TRIAL = 2;

/** Each group takes turns in one home, so that a command meets what the others have left. A restore uses the last backup. */
const GROUPS = [
  ['erase', 'expiry', 'repair-lake', 'drop'],
  ['compaction', 'repair-database', 'backup', 'restore', 'verify'],
];
const STORES = ['disk', 's3'];

type Landed = Kill & { command: string; store: string };

const momentsOf = (command: string): Aim[] =>
  Object.entries(COMMANDS[command].moments).flatMap(([victim, moments]) =>
    Object.entries(moments).map(([moment, signs]) => ({ victim: victim as Sender, moment, signs })),
  );

/** A round without kills measures each command. The next aims at its moments, and later ones at random. */
async function killEach(home: Home, commands: string[], note: (command: string, kills: Kill[]) => void) {
  const { random } = home;
  const trial = async (command: string, aims: Aim[]) => {
    const killer = new Killer(home.cluster, aims, random);
    const told = () => killer.landed.map((kill) => [kill.victim, kill.moment ?? kill.after, kill.sequel].join(' '));
    try {
      await COMMANDS[command].run(home, killer);
      await home.check();
    } catch (cause) {
      throw new Error(`${command}, after the kills [${told().join('; ')}]`, { cause });
    }
    note(command, killer.landed);
    return killer;
  };

  const lengths = new Map<string, Killer['sent']>();
  for (const command of commands) lengths.set(command, (await trial(command, [])).sent);
  for (const command of commands) await trial(command, momentsOf(command));
  const lacking = new Map(commands.map((command) => [command, KILLS]));
  for (let round = 0; round < KILLS + 3; round++) {
    for (const command of commands.filter((each) => lacking.get(each) > 0)) {
      const aims = Array.from({ length: Math.min(KILLS_PER_TRIAL, lacking.get(command)) }, () => {
        const victim = random.pick(Object.keys(COMMANDS[command].moments) as Sender[]);
        return { victim, after: random.below(lengths.get(command)[victim]) };
      });
      lacking.set(command, lacking.get(command) - (await trial(command, aims)).landed.length);
    }
  }
}

/** The table of tests/chaos/README.md. */
function report(kills: Landed[]) {
  const columns: Record<string, (kill: Landed) => unknown> = {
    'At a moment': (kill) => kill.moment,
    'At random': (kill) => !kill.moment,
    'Command killed': (kill) => kill.victim === 'command',
    'Worker killed, step retried': (kill) => kill.sequel === 'retried',
    'Both killed': (kill) => kill.sequel === 'died too',
    'Worker killed, workflow terminated': (kill) => kill.sequel === 'terminated',
  };
  const counts = (own: Landed[]) => [own.length, ...Object.values(columns).map((counts) => own.filter(counts).length)];
  const rows = [
    ['Command', 'Kills', ...Object.keys(columns)],
    ['---', ...counts([]).map(() => '--:')],
    ...WANTED.map((name) => [COMMANDS[name].title, ...counts(kills.filter(({ command }) => command === name))]),
    ['All', ...counts(kills)],
  ];
  return rows.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

test.runIf(import.meta.env.MODE === 'chaos')(
  'each command that is killed ends right when it is retried or repeated',
  { timeout: 1_800_000 + KILLS * 300_000 },
  async () => {
    const stores = await startStores(STORES);
    const kills: Landed[] = [];
    const groups = GROUPS.map((group) => group.filter((name) => WANTED.includes(name))).filter(({ length }) => length);
    const lanes = groups.flatMap((commands) => STORES.map((store) => ({ commands, store })));
    const outcomes = await Promise.allSettled(
      lanes.map(async ({ commands, store }, index) => {
        const cluster = await startCluster(`commands-${index}`, stores[store], () => ({
          STARLIFT_SMALL_FILES: String(SMALL_FILES),
        }));
        const home = new Home(cluster, seededRandom(SEED * 10 + index));
        try {
          cluster.ensureWorker();
          await home.deploy(PIPELINE);
          await home.load('moves');
          await killEach(home, commands, (command, landed) => {
            kills.push(...landed.map((kill) => ({ ...kill, command, store })));
            console.log(`${command} on ${store}: ${landed.length} kills, ${kills.length} in all`);
          });
          // Temporal deletes a history some time after it was asked to.
          const traces = async () => expect(await tracesInTemporal(cluster, home.erased)).toEqual([]);
          await vi.waitFor(traces, { timeout: 120_000 });
          expect(cluster.crashes).toEqual([]);
        } catch (error) {
          console.log(`On ${store}, with the logs kept in ${cluster.folder}:`, error);
          throw error;
        } finally {
          await home.starlift.close();
          await cluster.stop();
        }
        rmSync(cluster.folder, { recursive: true, force: true });
      }),
    );
    console.log(`Seed ${SEED}\n${report(kills)}`);
    expect(outcomes.flatMap(({ reason }) => reason?.message ?? [])).toEqual([]);

    for (const command of WANTED) {
      const own = kills.filter((kill) => kill.command === command);
      // A moment on disk is found by looking, and may have passed by then. Before S3 its request is held.
      const missed = momentsOf(command).filter(
        ({ victim, moment }) => !own.some((kill) => kill.victim === victim && kill.moment === moment),
      );
      expect(missed, command).toEqual([]);
      for (const store of STORES) {
        const atRandom = own.filter((kill) => kill.store === store && !kill.moment);
        expect(atRandom.length, `${command} on ${store}`).toBeGreaterThanOrEqual(KILLS);
      }
    }
  },
);
