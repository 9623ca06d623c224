import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { pipInstall, PYTHON, pythonSession } from './python.js';

// Spark brings all else that Delta needs for tables that are named by their paths.
const DELTA = ['delta-spark_4.2_2.13', 'delta-storage', 'delta-kernel-api', 'delta-kernel-defaults'].map(
  (artifact) => `<dependency>
    <groupId>io.delta</groupId><artifactId>${artifact}</artifactId><version>4.4.1</version>
    <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
  </dependency>`,
);

/** Maven fetches Delta's jars, from wherever the user's own settings say. */
async function deltaJars(folder: string) {
  const [pom, list] = [join(folder, 'pom.xml'), join(folder, 'jars.txt')];
  const about = '<modelVersion>4.0.0</modelVersion><groupId>t</groupId><artifactId>t</artifactId><version>1</version>';
  writeFileSync(pom, `<project>${about}<dependencies>${DELTA.join('')}</dependencies></project>`);
  await promisify(execFile)('mvn', ['-B', '-q', '-f', pom, 'dependency:build-classpath', `-Dmdep.outputFile=${list}`]);
  return readFileSync(list, 'utf8').trim().split(delimiter);
}

/** A Python session in which `spark` runs with Delta, on loopback and without a UI. It needs Java 17 and Maven. */
export async function sparkSession(folder: string) {
  const [packages, jars] = await Promise.all([pipInstall('spark', ['pyspark==4.2.0'], []), deltaJars(folder)]);
  const settings = {
    'spark.master': 'local[2]',
    'spark.driver.host': '127.0.0.1',
    'spark.driver.bindAddress': '127.0.0.1',
    'spark.driver.extraClassPath': jars.join(delimiter),
    'spark.ui.enabled': 'false',
    'spark.ui.showConsoleProgress': 'false',
    'spark.local.dir': folder,
    'spark.sql.warehouse.dir': join(folder, 'warehouse'),
    'spark.sql.session.timeZone': 'UTC',
    // The tables are tiny, so the time goes to compiling and to scheduling tasks.
    'spark.driver.extraJavaOptions': '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
    'spark.sql.codegen.wholeStage': 'false',
    'spark.sql.codegen.factoryMode': 'NO_CODEGEN',
    'spark.sql.adaptive.enabled': 'false',
    'spark.sql.shuffle.partitions': '1',
    'spark.sql.sources.parallelPartitionDiscovery.parallelism': '1',
    'spark.sql.extensions': 'io.delta.sql.DeltaSparkSessionExtension',
    'spark.sql.catalog.spark_catalog': 'org.apache.spark.sql.delta.catalog.DeltaCatalog',
    'spark.databricks.delta.snapshotPartitions': '1',
    'spark.databricks.delta.retentionDurationCheck.enabled': 'false',
  };
  const setup = `from pyspark.sql import SparkSession
spark = SparkSession.builder.config(map=${JSON.stringify(settings)}).getOrCreate()`;
  const env = { PYTHONPATH: packages, SPARK_HOME: join(packages, 'pyspark'), PYSPARK_PYTHON: PYTHON };
  const python = await pythonSession(setup, { ...process.env, ...env, SPARK_LOCAL_IP: '127.0.0.1', TZ: 'UTC' });
  return {
    /** Runs statements on a table, which they call `{t}`. Returns the rows of the last, as Spark writes them in JSON. */
    async sql(table: string, ...statements: string[]) {
      const code = `
for statement in args: frame = spark.sql(statement)
options = {'ignoreNullFields': 'false', 'timestampFormat': 'yyyy-MM-dd HH:mm:ss.SSSSSS'}
from pyspark.sql.functions import struct, to_json
result = [row[0] for row in frame.select(to_json(struct('*'), options)).collect()] if frame.columns else []`;
      const texts = statements.map((statement) => statement.replaceAll('{t}', `delta.\`${table}\``));
      return (await python.run(code, texts)) as string[];
    },
    close: () => python.run('spark.stop()').then(python.close),
  };
}
