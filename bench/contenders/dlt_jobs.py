"""job-adverts in dlt. Arrow tables skip dlt's row-by-row normalizer and reach Postgres by ADBC; SQL builds the star."""

import os
from pathlib import Path

CORES = len(os.sched_getaffinity(0))
os.environ.update(
    RUNTIME__DLTHUB_TELEMETRY="false",
    RUNTIME__LOG_LEVEL="ERROR",
    EXTRACT__WORKERS=str(CORES),
    # Parquet files pass through this stage unchanged, so a pool of processes would only cost its start.
    NORMALIZE__WORKERS="1",
    LOAD__WORKERS=str(CORES),
    # Several files to a table, or the workers would have nothing to share.
    DATA_WRITER__FILE_MAX_ITEMS="250000",
    DATA_WRITER__COMPRESSION="none",
    LOAD__DELETE_COMPLETED_JOBS="true",
)

import dlt
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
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


def job_adverts(job):
    pipeline = dlt.pipeline(
        job["schema"],
        pipelines_dir=job["output"],
        destination=dlt.destinations.postgres(job["databaseUrl"], create_indexes=False),
        dataset_name=job["schema"],
    )
    pipeline.run(adverts(job["params"]["input"]), loader_file_format="parquet")
    scripts = ("dlt-star.sql", "unknown-members.sql", "primary-keys.sql")
    run_sql(job, "".join((HERE / name).read_text() for name in scripts))


if __name__ == "__main__":
    serve({"job-adverts": job_adverts}, f"dlt {dlt.__version__}")
