"""job-adverts and a database's table in dlt. Arrow tables skip the row-by-row normalizer, and go by ADBC."""

import os
import time
from pathlib import Path

CORES = len(os.sched_getaffinity(0))
FILE_ROWS = 250_000
os.environ.update(
    DO_NOT_TRACK="1",
    RUNTIME__DLTHUB_TELEMETRY="false",
    RUNTIME__LOG_LEVEL="ERROR",
    EXTRACT__WORKERS=str(CORES),
    # Parquet files pass through this stage unchanged, so a pool of processes would only cost its start.
    NORMALIZE__WORKERS="1",
    LOAD__WORKERS=str(CORES),
    # Several files to a table, or the workers would have nothing to share.
    DATA_WRITER__FILE_MAX_ITEMS=str(FILE_ROWS),
    DATA_WRITER__COMPRESSION="none",
    LOAD__DELETE_COMPLETED_JOBS="true",
)

import dlt
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from dlt.sources.sql_database import sql_table
from serve import run_sql, serve

HERE = Path(__file__).parent
TEXT = pa.string()
ADVERT = pa.struct(
    {"id": TEXT, "activeDays": pa.int32(), "applyUrl": TEXT, "publicationDateTime": TEXT, "status": TEXT}
)
APPLICANT = pa.struct(
    {"firstName": TEXT, "lastName": TEXT, "skills": pa.list_(TEXT), "age": pa.int32(), "applicationDate": TEXT}
)
POSTING = pa.schema({
    "id": TEXT, "company": TEXT, "city": TEXT, "sector": TEXT, "title": TEXT,
    "benefits": pa.list_(TEXT), "adverts": ADVERT, "applicants": pa.list_(APPLICANT),
})


@dlt.defer
def read_file(offset, path):
    table = pyarrow.json.read_json(path, parse_options=pyarrow.json.ParseOptions(explicit_schema=POSTING))
    position = pa.arange(offset, offset + len(table))
    return {"file": table.combine_chunks().append_column("position", position)}


@dlt.resource(selected=False)
def files(folder):
    # A file has fewer postings than bytes, so positions never overlap. The file's number in the upper 32 bits would
    # make the joins crawl: Postgres hashes a bigint by the XOR of its halves.
    offset = 0
    for path in sorted(Path(folder).iterdir()):
        yield read_file(offset, path)
        offset += path.stat().st_size


@dlt.transformer
def postings(item):
    table = item["file"].drop_columns("applicants")
    benefits = pc.binary_join(table["benefits"], "|")
    flat = table.drop_columns("benefits").append_column("benefits", benefits).flatten()
    yield flat.rename_columns([name.replace("adverts.", "advert_").lower() for name in flat.column_names])


@dlt.transformer
def applicants(item):
    lists = item["file"]["applicants"]
    people = pc.list_flatten(lists)
    columns = {field.name.lower(): pc.struct_field(people, field.name) for field in APPLICANT}
    columns["skills"] = pc.binary_join(columns["skills"], "|")
    yield pa.table({**columns, "position": item["file"]["position"].take(pc.list_parent_indices(lists))})


@dlt.source
def adverts(folder):
    parsed = files(folder)
    return parsed | postings, parsed | applicants


def pipeline_of(job):
    return dlt.pipeline(
        job["schema"],
        pipelines_dir=job["output"],
        destination=dlt.destinations.postgres(job["databaseUrl"], create_indexes=False),
        dataset_name=job["schema"],
    )


def job_adverts(job):
    pipeline_of(job).run(adverts(job["params"]["input"]), loader_file_format="parquet")
    scripts = ("dlt-star.sql", "unknown-members.sql", "primary-keys.sql")
    run_sql(job, "".join((HERE / name).read_text() for name in scripts))


def database_table(job):
    address = os.environ["SHOP_URL"].removeprefix("postgres://")
    reading = {"return_type": "arrow_stream", "partition_on": "order_id", "partition_num": CORES}
    orders = sql_table(
        f"postgresql+psycopg2://{address}",
        job["params"]["table"],
        backend="connectorx",
        backend_kwargs={"conn": f"postgresql://{address}", **reading},
        reflection_level="full_with_precision",
        chunk_size=FILE_ROWS,
    ).add_yield_map(slices)
    pipeline = pipeline_of(job)
    steps = {
        "extract": lambda: pipeline.extract(orders, table_name="fact_orders", loader_file_format="parquet"),
        "normalize": pipeline.normalize,
        "load": pipeline.load,
        "index": lambda: run_sql(job, "create index on fact_orders (order_id)"),
    }
    return {name: seconds_of(step) for name, step in steps.items()}


def slices(table):
    """At most a file's rows each. A stream can end in an empty table, whose file would fail dlt's ADBC job."""
    for start in range(0, len(table), FILE_ROWS):
        yield table.slice(start, FILE_ROWS)


def seconds_of(step):
    start = time.perf_counter()
    step()
    return time.perf_counter() - start


if __name__ == "__main__":
    serve({"job-adverts": job_adverts, "database-cursor": database_table}, f"dlt {dlt.__version__}")
