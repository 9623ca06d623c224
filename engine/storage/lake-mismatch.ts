import { AccessError } from '../errors.js';

/** The lake and the database do not belong together, so a run must not touch the lake. */
export class LakeMismatch extends AccessError {}

export const mismatch = (folder: string, finding: string, remedy: string) =>
  new LakeMismatch(`${folder} ${finding}.\nNothing was published or deleted. ${remedy}`);

export const NEWER =
  'has the files of a run that this database has no record of: the database was restored to an earlier moment, or is another one';
export const UNKNOWN = 'holds the lake of a pipeline that this database has no record of';

export const newerLake = (folder: string, pipeline: string) =>
  mismatch(
    folder,
    NEWER,
    `Use the database that goes with the lake, or run "starlift repair ${pipeline}" to take the later runs back from the lake.`,
  );

export const unknownLake = (folder: string, pipeline: string) =>
  mismatch(
    folder,
    UNKNOWN,
    'Set STARLIFT_DATABASE_URL to the database that goes with it, or STARLIFT_LAKE to another folder. ' +
      `If that database is lost, "starlift repair ${pipeline}" fills this one from the lake.`,
  );

const rebuild = (pipeline: string) =>
  `Set STARLIFT_LAKE, or STARLIFT_HOME, to the lake that goes with this database. If that one is lost, "starlift repair ${pipeline}" rebuilds it`;

export const otherLake = (folder: string, pipeline: string) =>
  mismatch(folder, 'is the lake of another database', `${rebuild(pipeline)} in an empty folder.`);

export const olderLake = (folder: string, pipeline: string, finding: string) =>
  mismatch(
    folder,
    `${finding}: it is another lake, or an older copy`,
    `${rebuild(pipeline)} from the sources and archives. That loses the history of overwritten exports and of databases' tables, also in their dimensions, so restore a backup instead if you have one.`,
  );
