import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cached } from '../cache.js';
import { Random } from './random.js';

/** The real files, which come in one size. */
export async function realSparkify(realData) {
  const folder = await cached('data/sparkify-real', (folder) => {
    execFileSync('tar', ['-xzf', resolve(realData, 'sparkify/song_data.tar.gz'), '-C', folder]);
  });
  const params = { logs: resolve(realData, 'sparkify/log_data'), songs: join(folder, 'song_data') };
  return { example: 'sparkify', params, rows: { songplays: 6820 } };
}

/** At scale 1, as many files and events as the real set has, and about as many matches. */
export async function madeUpSparkify({ seed, scale }) {
  const playsPerDay = Math.ceil(227 * scale);
  const folder = await cached(`data/sparkify-${seed}-${scale}`, (folder) => {
    const random = new Random(seed);
    const songs = writeSongs(random, join(folder, 'songs'), Math.ceil(14_896 * scale));
    writeLogs(random, join(folder, 'logs'), songs.slice(0, Math.ceil(350 * scale)), playsPerDay);
  });
  const params = { logs: join(folder, 'logs'), songs: join(folder, 'songs') };
  return { example: 'sparkify', params, rows: { songplays: 30 * playsPerDay } };
}

function writeSongs(random, folder, count) {
  const artists = random.many(Math.ceil(count * 0.64), (index) => ({
    artist_id: `AR${index}`,
    artist_name: random.name(2),
    artist_location: random.name(),
    artist_latitude: random.between(-9000, 9000) / 100,
    artist_longitude: random.between(-18000, 18000) / 100,
  }));
  return random.many(count, (index) => {
    const song = {
      ...random.pick(artists),
      song_id: `SO${index}`,
      title: random.name(3),
      year: random.between(1960, 2010),
      duration: random.between(9e6, 4e7) / 1e5,
    };
    const shelf = join(folder, String(index % 2), String((index >> 1) % 26), String(index % 13));
    mkdirSync(shelf, { recursive: true });
    writeFileSync(join(shelf, `${song.song_id}.json`), JSON.stringify(song));
    return song;
  });
}

function writeLogs(random, folder, songs, playsPerDay) {
  const users = random.many(96, (index) => ({
    userId: String(index + 1),
    firstName: random.name(),
    lastName: random.name(),
    gender: random.pick(['F', 'M']),
    location: random.name(2),
    userAgent: `Player/${random.hex(100)}`,
  }));
  mkdirSync(folder);
  for (let day = 1; day <= 30; day++) {
    const events = random.many(Math.ceil(playsPerDay * 1.18), (index) => {
      const song = random.chance(0.05) ? random.pick(songs) : { artist_name: random.name(), title: '?', duration: 1 };
      const play = { page: 'NextSong', artist: song.artist_name, song: song.title, length: song.duration };
      return JSON.stringify({
        ...random.pick(users),
        ...(index < playsPerDay ? play : { page: 'Home', userId: '' }),
        level: random.pick(['free', 'paid']),
        sessionId: random.between(1, 1000),
        ts: Date.UTC(2018, 10, day) + random.between(0, 86_399_999),
      });
    });
    writeFileSync(join(folder, `2018-11-${String(day).padStart(2, '0')}.json`), events.join('\n'));
  }
}
