import { type Fault, KINDS, STEPS, TRANSFERS } from './plan-faults.js';

/** What all lanes did and found. */
export class Tally {
  readonly faults: (Fault & { lane: string })[] = [];
  readonly problems: string[] = [];
  readonly takeovers: number[] = [];
  /** How many workers were started with each setting of the thresholds. */
  readonly workers = { lowered: 0, usual: 0 };
  runs = 0;
  comparisons = 0;
  lost = 0;
  doubled = 0;
  reads = 0;
  readsWhileDown = 0;
  readsOvertaken = 0;
  tornReads = 0;
  batches = 0;
  batchesRedone = 0;
  strays = 0;

  problem(text: string) {
    if (this.problems.includes(text)) return;
    this.problems.push(text);
    console.log(text);
  }

  count(matches: (fault: Tally['faults'][number]) => boolean) {
    return this.faults.filter(matches).length;
  }

  /** The tables of tests/chaos/README.md, and then the faults by lane. */
  report() {
    const row = (cells: unknown[]) => `| ${cells.map((cell) => cell.toLocaleString('en')).join(' | ')} |`;
    const byKind = (heading: string, kinds: readonly string[], rows: [string, (fault) => boolean][]) => [
      row([heading, ...kinds, 'All']),
      row(['---', ...kinds.map(() => '--:'), '--:']),
      ...rows.map(([title, matches]) =>
        row([
          title,
          ...kinds.map((kind) => this.count((fault) => fault.kind === kind && matches(fault))),
          this.count(matches),
        ]),
      ),
      '',
    ];
    const transfers = Object.entries(TRANSFERS);
    const lanes = [...new Set(this.faults.map((fault) => fault.lane))].sort();
    const [fastest, slowest] = [Math.min, Math.max].map((pick) => pick(...this.takeovers).toFixed(1));
    return [
      ...byKind('Step', KINDS, [
        ...STEPS.map((step) => [`\`${step}\``, (fault) => fault.step === step]),
        ['All', () => true],
      ]),
      ...byKind(
        'Of those, inside',
        KINDS.filter((kind) => transfers.some(([, { kinds }]) => kinds.includes(kind))),
        transfers.map(([name, { title }]) => [title, (fault) => fault.inside === name]),
      ),
      ...[
        ['Measure', 'Result'],
        ['---', '---'],
        [`Rows lost, rows doubled, in ${this.runs} runs`, `${this.lost}, ${this.doubled}`],
        ['Reads that saw half a run', `${this.tornReads} of ${this.reads.toLocaleString('en')}`],
        ['Further reads that found Postgres down', this.readsWhileDown],
        ['Further reads that found a lake file just replaced', this.readsOvertaken],
        ['Finished batches done again', `${this.batchesRedone} of ${this.batches}`],
        ['Stray tables and files', this.strays],
        [
          `Takeover, ${this.takeovers.length} kills`,
          this.takeovers.length ? `${fastest} to ${slowest} s` : 'not measured',
        ],
      ].map(row),
      '',
      ...byKind(
        'Lane',
        KINDS,
        lanes.map((lane) => [lane, (fault) => fault.lane === lane]),
      ),
      `${this.comparisons} comparisons. ${this.workers.lowered} workers had lowered thresholds, ${this.workers.usual} the usual ones.`,
    ].join('\n');
  }
}
