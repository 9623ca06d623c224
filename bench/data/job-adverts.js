import { linkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../cache.js';
import { Random } from './random.js';

const BENEFITS = ['Car', 'Phone', 'Home Office', 'Dental Plan', 'Medical Insurance'];
const NOBODY = { firstName: null, lastName: null, skills: null, age: null, applicationDate: null };

/** A folder of JSON lines. File number n has the same bytes in every folder of one seed and size. */
export async function jobAdverts({ seed, files, applicantsPerFile }) {
  const name = (count) => `data/job-adverts-${seed}-${applicantsPerFile}x${count}`;
  const input = await cached(name(files), async (folder) => {
    const shared = files > 100 ? (await jobAdverts({ seed, files: 100, applicantsPerFile })).params.input : undefined;
    const pools = makePools(new Random(seed), applicantsPerFile);
    for (let index = 0; index < files; index++) {
      const file = `postings-${String(index).padStart(4, '0')}.json`;
      if (shared && index < 100) linkSync(join(shared, file), join(folder, file));
      else
        writeFileSync(
          join(folder, file),
          postings(new Random(seed * 10_000 + index + 1), pools, index, applicantsPerFile),
        );
    }
  });
  return { example: 'job-adverts', params: { input }, rows: { ft_applicants: files * applicantsPerFile } };
}

function makePools(random, applicantsPerFile) {
  const sectors = random.many(12, () => random.name());
  const cities = random.many(2000, () => random.name() + (random.chance(0.1) ? 'ø' : ''));
  return {
    companies: random.many(Math.ceil((applicantsPerFile * 2) / 3), () => ({
      company: random.name(2) + random.pick(['', ' Ltd', ', Inc.', ' & Sons']),
      city: random.chance(0.13) ? null : random.pick(cities),
      sector: random.chance(0.06) ? null : random.pick(sectors),
    })),
    names: random.many(8000, () => random.name()),
    skills: random.many(5000, () => random.name(random.between(1, 2))),
    titles: random.many(200, () => random.name(2)),
  };
}

/** The shares of nulls and the applicants per posting follow the public sample. */
function postings(random, pools, file, applicants) {
  // The last group makes an id unique, which the short cycle of the generator would not.
  const id = (line) =>
    `${[8, 4, 4, 4].map((n) => random.hex(n)).join('-')}-${String(file * 1e7 + line).padStart(12, '0')}`;
  const lines = [];
  let advertId = null;
  while (applicants > 0) {
    const count = random.chance(0.13) ? 0 : Math.min(applicants, random.between(1, 15));
    const published = random.between(1_283_000_000, 1_598_000_000);
    const employer = random.pick(pools.companies);
    const applicant = () => ({
      firstName: random.pick(pools.names),
      lastName: random.pick(pools.names),
      skills: random.many(random.between(1, 5), () => random.pick(pools.skills)),
      age: random.between(18, 65),
      applicationDate: String(published + random.between(0, 2_000_000)),
    });
    // A few adverts come twice and a few companies in another spelling, so that every contender must choose.
    if (!random.chance(0.01)) advertId = random.chance(0.01) ? null : id(lines.length);
    const posting = {
      id: id(lines.length),
      adverts: {
        id: advertId,
        activeDays: random.between(1, 30),
        applyUrl: `https://jobs.example/${random.word()}?ref=${random.hex(12)}`,
        publicationDateTime: String(published),
        status: random.pick(['Active', 'Inactive', 'Deleted']),
      },
      benefits: BENEFITS.filter((_, index) => index === 0 || random.chance(0.5)),
      ...employer,
      company: random.chance(0.03) ? employer.company.toUpperCase().replace(' ', '-') : employer.company,
      title: random.chance(0.06) ? null : random.pick(pools.titles),
      applicants: count ? random.many(count, () => (random.chance(0.15) ? NOBODY : applicant())) : null,
    };
    lines.push(`${JSON.stringify(posting)}\n`);
    applicants -= count;
  }
  return lines.join('');
}
