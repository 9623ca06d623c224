import { z } from 'zod';
import { FORMAT_VERSION } from '../control/migrate.js';
import { AccessError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';

/** A backup writes this file last, so a folder that lacks it holds no backup. */
export const MANIFEST = 'manifest.json';

/** The folders of a backup that hold the tables' rows, and the lake's files under their paths in the lake. */
export const [DATABASE_FOLDER, LAKE_FOLDER] = ['database', 'lake'];

const staysInFolder = (path: string) => !path.split(/[\\/]/).some((name) => ['', '..'].includes(name));
const storedFile = z.object({ path: z.string().refine(staysInFolder), size: z.number(), sha256: z.string() });

const manifestSchema = z.object({
  /** The format version of the control tables. */
  format: z.number(),
  taken_at: z.string(),
  /** A pipeline comes after those whose dimensions it borrows, which is the order to restore them in. */
  pipelines: z.array(
    z.object({
      name: z.string(),
      run_id: z.number().nullable(),
      /** Where its tables were: quoted names in Postgres, paths below its folder in the lake, or absolute ones. */
      locations: z.array(z.string()),
    }),
  ),
  tables: z.array(
    storedFile.extend({
      schema: z.string(),
      name: z.string(),
      columns: z.array(z.object({ name: z.string(), type: z.string().regex(/^[\w (),[\]"-]+$/) })),
    }),
  ),
  sequences: z.record(z.string(), z.number()),
  files: z.array(storedFile),
  /** For the user to read. Null if Temporal was not asked. */
  schedules: z.array(z.unknown()).nullable(),
  warnings: z.array(z.string()),
});

export type StoredFile = z.infer<typeof storedFile>;
export type Manifest = z.infer<typeof manifestSchema>;

/** The manifest has a hash of its own content, which also names the backup. */
export const manifestText = (manifest: Manifest): string =>
  `${JSON.stringify({ ...manifest, id: hashOf(manifest) }, null, 2)}\n`;

export async function readManifest(folder: string): Promise<Manifest & { id: string }> {
  const path = joinPath(folder, MANIFEST);
  const text = await (await storeOf(folder)).read(path);
  if (!text) {
    throw new AccessError(
      `${folder} holds no finished backup: it has no ${MANIFEST}.\nName the folder that "starlift backup" wrote, or take the backup again.`,
    );
  }
  const { id, ...content } = parseObject(text.toString());
  if (typeof content.format === 'number' && content.format > FORMAT_VERSION) {
    throw new AccessError(
      `${folder} is a backup in format ${content.format}, and this Starlift knows up to ${FORMAT_VERSION}.\nUpgrade Starlift.`,
    );
  }
  const { data } = manifestSchema.safeParse(content);
  if (!data || id !== hashOf(content)) throw damaged(path, 'is not as the backup wrote it');
  return { ...data, id };
}

export const damaged = (path: string, finding: string): AccessError =>
  new AccessError(
    `${path} ${finding}, so this backup is damaged.\nNothing was restored. Use another copy of it, or another backup.`,
  );

function parseObject(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return {};
  }
}
