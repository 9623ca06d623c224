"""The three examples in PySpark: built-in functions only, so no row passes through Python."""

import os
import sys
from pathlib import Path
from urllib.parse import unquote, urlparse

from pyspark.sql import SparkSession
from serve import run_sql, serve

HERE = Path(__file__).parent
CORES = len(os.sched_getaffinity(0))
MEMORY_GB = max(2, min(16, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2**31))
# The driver's buffer is the smaller of the two sizes.
DRIVER_OPTIONS = "reWriteBatchedInserts=true&sendBufferSize=262144&maxSendBufferSize=262144"

spark = (
    SparkSession.builder.master("local[*]")
    .config("spark.driver.memory", f"{MEMORY_GB}g")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.driver.extraClassPath", sys.argv[1])
    .config("spark.driver.extraJavaOptions", "-XX:+UseParallelGC")
    .config("spark.ui.enabled", "false")
    .config("spark.ui.showConsoleProgress", "false")
    .config("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.sql.shuffle.partitions", CORES * 2)
    .config("spark.sql.inMemoryColumnarStorage.compressed", "false")
    .config("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
    # The defaults suit an object store: they would make a task of every 32 tiny files, and a job of each listing.
    .config("spark.sql.files.openCostInBytes", 4096)
    .config("spark.sql.sources.parallelPartitionDiscovery.threshold", 100_000)
    .config("spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version", 2)
    # Hadoop's usual local file system adds a checksum file to each one that it writes.
    .config("spark.hadoop.fs.file.impl", "org.apache.hadoop.fs.RawLocalFileSystem")
    .getOrCreate()
)
spark.sparkContext.setLogLevel("ERROR")


def view(name, sql, cache=False):
    frame = spark.sql(sql)
    (frame.cache() if cache else frame).createOrReplaceTempView(name)


def read_json(name, path, schema):
    frame = spark.read.schema(schema).option("recursiveFileLookup", True).json(path)
    frame.selectExpr("*", "_metadata as file").createOrReplaceTempView(name)


def to_postgres(job, table, sql, unknown=None):
    url = urlparse(job["databaseUrl"])
    frame = spark.sql(sql)
    if unknown:
        frame = frame.unionByName(spark.sql(f"select {unknown}"), allowMissingColumns=True)
    frame.write.jdbc(
        f"jdbc:postgresql://{url.hostname}:{url.port}{url.path}?{DRIVER_OPTIONS}",
        f"{job['schema']}.{table}",
        properties={"user": unquote(url.username), "password": unquote(url.password), "batchsize": "20000"},
    )


def date_key(text):
    day = f"date_from_unix_date(cast(floor(try_cast({text} as bigint) / 86400) as int))"
    key = f"year({day}) * 10000 + month({day}) * 100 + day({day})"
    return f"if(try_cast({text} as bigint) between 946684800 and 1925078399, {key}, 0)"


def job_adverts(job):
    read_json("raw", job["params"]["input"], """
        id string, company string, city string, sector string, title string, benefits array<string>,
        adverts struct<id string, activeDays int, applyUrl string, publicationDateTime string, status string>,
        applicants array<struct<firstName string, lastName string, skills array<string>, age int, applicationDate string>>
    """)
    letters = [rf"regexp_replace(lower(nvl({field}, 'no_data')), r'[^\p{{L}}\p{{M}}\p{{N}}]', '')"
               for field in ("company", "city", "sector")]
    view("postings", f"""
        select nvl(id, 'no_data') as id, nvl(company, 'no_data') as company, nvl(city, 'no_data') as city,
            nvl(sector, 'no_data') as sector, title, benefits, adverts, applicants,
            concat_ws('|', {', '.join(letters)}) as identity,
            struct(file.file_name, file.file_block_start, monotonically_increasing_id()) as position
        from raw""", cache=True)
    view("companies", """
        select monotonically_increasing_id() + 1 as companyid, identity, latest.*
        from (select identity, max_by(struct(city, company, sector), position) as latest from postings group by 1)
        """, cache=True)
    view("adverts", """
        select monotonically_increasing_id() + 1 as advertid, latest.adverts.*, latest.benefits, latest.title
        from (select max_by(struct(adverts, benefits, title), position) as latest
              from postings where adverts.id is not null group by adverts.id)""", cache=True)

    run_sql(job, "")
    for table, key in (("dt_date", "dateid"), ("dt_date_advert", "dateadvertid")):
        to_postgres(job, table, f"""
            select year(d) * 10000 + month(d) * 100 + day(d) as {key}, d as day_date,
                day(d) as day, month(d) as month, year(d) as year
            from explode(sequence(date '2000-01-01', date '2031-01-01')) as days(d)""", unknown=f"0 as {key}")
    to_postgres(job, "dt_company", """
        select companyid, crc32(lower(regexp_replace(concat(company, city, sector), '[^A-Za-z0-9]', ''))) as firmidcrc32,
            city, company, sector
        from companies""", unknown="0 as companyid")
    to_postgres(job, "dt_advert", f"""
        select advertid, {date_key('publicationDateTime')} as dateadvertid,
            nvl(publicationDateTime, 'no_data') as publicationdatetime, id, activeDays as activedays,
            nvl(applyUrl, 'no_data') as applyurl, nvl(status, 'no_data') as status,
            nvl(array_join(benefits, '|'), 'no_data') as benefits, nvl(title, 'no_data') as title
        from adverts""", unknown="0 as advertid, 0 as dateadvertid")
    to_postgres(job, "ft_applicants", f"""
        with keyed as (
            select /*+ broadcast(c), broadcast(a) */ p.id, c.companyid, nvl(a.advertid, 0) as advertid, p.applicants
            from postings p join companies c using (identity) left join adverts a on a.id = p.adverts.id
        )
        select monotonically_increasing_id() + 1 as applicantid, companyid, advertid,
            {date_key('x.applicationDate')} as dateid, nvl(x.applicationDate, 'no_data') as applicationdate, x.age,
            id as postingid, nvl(x.firstName, 'no_data') as firstname, nvl(x.lastName, 'no_data') as lastname,
            nvl(array_join(x.skills, '|'), 'no_data') as skills
        from keyed lateral view explode(applicants) as x""")
    run_sql(job, (HERE / "primary-keys.sql").read_text())
    spark.catalog.clearCache()


def sparkify(job):
    read_json("logs", job["params"]["logs"], """
        ts long, page string, userId string, firstName string, lastName string, gender string, level string,
        sessionId long, location string, userAgent string, artist string, song string, length double""")
    read_json("song_data", job["params"]["songs"], """
        song_id string, title string, year int, duration double, artist_id string, artist_name string,
        artist_location string, artist_latitude double, artist_longitude double""")
    view("plays", """
        with songs as (
            select song.* from (
                select max_by(struct(* except (file)), file.file_path) as song
                from song_data group by artist_name, title, duration
            )
        )
        select /*+ broadcast(s) */ timestamp_millis(ts) as start_time, try_cast(userId as long) as user_id, e.* except (file), s.*
        from logs e left join songs s on s.artist_name = e.artist and s.title = e.song and s.duration = e.length
        where page = 'NextSong'""", cache=True)

    def write(table, sql, *partitions):
        frame = spark.sql(sql)
        frame = frame.repartition(CORES, *partitions) if partitions else frame
        frame.write.partitionBy(*partitions).parquet(f"{job['output']}/{table}")

    def as_of_last_play(key, columns):
        return f"""select {key}, latest.* from (
            select {key}, max_by(struct({columns}), ts) as latest from plays where {key} is not null group by 1)"""

    write("songplays", """
        select monotonically_increasing_id() + 1 as songplay_id, start_time, user_id, level, song_id, artist_id,
            sessionId as session_id, location, userAgent as user_agent, year(start_time) as year, month(start_time) as month
        from plays""", "year", "month")
    write("users", as_of_last_play("user_id", "firstName as first_name, lastName as last_name, gender, level"))
    write("songs", as_of_last_play("song_id", "title, artist_id, year, duration"), "year", "artist_id")
    write("artists", as_of_last_play("artist_id", """artist_name as name, artist_location as location,
        artist_latitude as latitude, artist_longitude as longitude"""))
    write("time", """
        select distinct start_time, hour(start_time) as hour, day(start_time) as day, weekofyear(start_time) as week,
            month(start_time) as month, year(start_time) as year, weekday(start_time) + 1 as weekday
        from plays""", "year", "month")
    spark.catalog.clearCache()


def top_films(job):
    spark.read.csv(job["params"]["movies"], header=True, multiLine=True, escape='"').createOrReplaceTempView("movies")
    articles = spark.read.schema("title string, url string, abstract string").xml(job["params"]["abstracts"], rowTag="doc")
    articles.createOrReplaceTempView("abstracts")
    run_sql(job, "")
    to_postgres(job, "top_movie", r"""
        with films as (
            select distinct id, title, bigint(budget) as budget, year(date(release_date)) as year,
                bigint(revenue) as revenue, double(vote_average) as rating,
                array_join(regexp_extract_all(production_companies, "'name': '([^']*)'"), '|') as production_company
            from movies where bigint(budget) > 0
        ),
        wanted as (
            select * from films lateral view posexplode(
                array(concat(title, ' (', year, ' film)'), concat(title, ' (film)'), title)) as preference, article
        ),
        matched as (
            select /*+ broadcast(w) */ w.*, a.url, a.abstract, row_number() over (partition by id order by preference) as n
            from abstracts a join wanted w on w.article = regexp_replace(a.title, '^Wikipedia: ', '')
        )
        select title, budget, year, revenue, rating, revenue / budget as ratio, production_company,
            url as wikipedia_link, abstract as wikipedia_abstract
        from matched where n = 1 order by ratio desc, title limit 1000""")


serve({"job-adverts": job_adverts, "sparkify": sparkify, "top-films": top_films}, f"PySpark {spark.version}")
spark.stop()
