"""The benchmark's side of a Python contender: one job a line on standard input, one answer a line on descriptor 3."""

import json
import os
import sys

import psycopg2


def serve(loaders, version):
    answers = os.fdopen(3, "w", buffering=1)
    print(json.dumps({"version": version}), file=answers)
    for line in sys.stdin:
        job = json.loads(line)
        # A loader may return the seconds of each of its steps.
        print(json.dumps({"steps": loaders[job["example"]](job)}), file=answers)


def run_sql(job, sql):
    connection = psycopg2.connect(job["databaseUrl"])
    with connection, connection.cursor() as cursor:
        cursor.execute(f"create schema if not exists {job['schema']}; set search_path = {job['schema']}; {sql}")
    connection.close()
