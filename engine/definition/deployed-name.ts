/** The name under which a pipeline, or its development copy, is deployed and run. */
export const deployedName = (name: string, dev = false): string => (dev ? `${name}-dev` : name);

/** The Postgres schema of a deployed pipeline. */
export const schemaOf = (deployed: string): string => deployed.replaceAll('-', '_').toLowerCase();
