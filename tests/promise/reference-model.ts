// What the property test's pipeline must give, worked out with arrays. It imports nothing from the engine.

const same = (x, y) => JSON.stringify(x) === JSON.stringify(y);
const personOf = (row) => [row.a, row.b];
const isNobody = (row) => row.a === null && row.b === null;
const byTime = (x, y) => (x.t ?? -1) - (y.t ?? -1);

function groups(rows, keyOf) {
  const found = new Map();
  for (const row of rows) {
    const key = JSON.stringify(keyOf(row));
    found.set(key, [...(found.get(key) ?? []), row]);
  }
  return [...found.values()];
}

/** Rows come in order of path and record, and the sort is stable: so the last is the latest, then the later. */
const winner = (rows) => rows.toSorted(byTime).at(-1);

/** Which files count, after any sequence of writes, runs, undos and replays. */
export class Ledger {
  disk = new Map();
  seen = new Map();
  deliveries = [];

  constructor(readonly onChange) {}

  run(runId) {
    for (const [path, records] of this.disk) {
      if (same(this.seen.get(path), records)) continue;
      this.seen.set(path, records);
      if (!same(this.live(path).at(-1)?.records, records))
        this.deliveries.push({ path, records, runId, undone: false });
    }
  }

  setUndone(runId, undone) {
    for (const delivery of this.deliveries) if (delivery.runId === runId) delivery.undone = undone;
  }

  runs(undone) {
    return [...new Set(this.deliveries.filter((each) => each.undone === undone).map((each) => each.runId))];
  }

  live(path) {
    const kept = this.deliveries.filter((delivery) => delivery.path === path && !delivery.undone);
    return this.onChange === 'replace' ? kept.slice(-1) : kept;
  }

  records(folder) {
    const paths = [...this.seen.keys()].filter((path) => path.startsWith(folder)).sort();
    return paths.flatMap((path) => this.live(path).flatMap((delivery) => delivery.records));
  }
}

function versionsOf(people) {
  return groups(people, personOf).flatMap((rows) => {
    const moments = groups(rows, (row) => row.t)
      .map(winner)
      .sort(byTime);
    const starts = moments.filter((row, index) => index === 0 || row.city !== moments[index - 1].city);
    const { name } = moments.at(-1);
    return starts.map(({ a, b, city, t }, index) => ({ a, b, city, name, from: t, to: starts[index + 1]?.t ?? null }));
  });
}

export function expectedTables(ledger) {
  const people = ledger.records('people');
  const sales = ledger.records('sales').filter((sale) => sale.amount !== 'bad');

  const real = versionsOf(people);
  const latest = groups(sales, (sale) => sale.id).map(winner);
  const inferred = groups(latest, personOf)
    .map(([sale]) => sale)
    .filter((sale) => !isNobody(sale) && !real.some((version) => same(personOf(version), personOf(sale))))
    .map(({ a, b }) => ({ a, b, city: null, name: null, from: null, to: null }));
  const versions = [...real, ...inferred];

  const pointsTo = (sale, among, time) => {
    const own = isNobody(sale) ? [] : among.filter((version) => same(personOf(version), personOf(sale)));
    const version = time === null ? own.at(-1) : own.find((each) => each.to === null || time < each.to);
    return version ? [true, version.a, version.b, version.from] : [false, null, null, null];
  };

  const cities = groups(
    people.filter((row) => row.name !== 'z'),
    (row) => row.city,
  ).map((rows) => [rows.at(-1).city, rows.at(-1).name]);
  const wanted = new Set(real.map((version) => version.city));
  for (const city of wanted) if (city !== null && !cities.some(([known]) => known === city)) cities.push([city, null]);

  const total = (rows) => rows.reduce((sum, sale) => sum + sale.amount, 0);
  return {
    dim_city: cities,
    dim_person: versions.map(({ a, b, city, name, from, to }) => [a, b, city, name, from, to, to === null, city]),
    last_seen: groups(people, personOf)
      .map(winner)
      .map(({ a, b, name }) => [a, b, name]),
    fact_sales: latest.map((sale) => [sale.id, sale.amount, ...pointsTo(sale, versions, sale.t)]),
    fact_lines: sales.map((sale) => [
      sale.id,
      sale.amount,
      sale.amount > 1 ? 'big' : null,
      ...pointsTo(sale, real, null),
    ]),
    fact_last: groups(sales, personOf).map((rows) => [rows.at(-1).amount]),
    fact_totals: groups(sales, (sale) => sale.a).map((rows) => [rows[0].a, rows.length, total(rows)]),
    fact_ranks: sales.map((sale) => [sale.amount, 1 + sales.filter((other) => other.amount < sale.amount).length]),
    fact_pairs: sales.flatMap((sale) =>
      people.filter((row) => row.a !== null && row.a === sale.a).map((row) => [sale.id, row.name]),
    ),
    fact_outer: people.flatMap((row) => {
      const matches = sales.filter((sale) => sale.b !== null && sale.b === row.b);
      return matches.length ? matches.map((sale) => [row.name, sale.amount]) : [[row.name, null]];
    }),
    rejects: ledger
      .records('sales')
      .filter((sale) => sale.amount === 'bad')
      .map(() => ['amount']),
  };
}
