name: top-films
description: The films that earned most for their budget, each with its Wikipedia article.

params:
  movies: ./data/movies_metadata.csv
  abstracts: ./data/abstracts.xml # plain or gzip
  top: 1000
  table: top_movie
  target: postgres # or csv
  output: "" # the folder for the CSV file; empty keeps it under gold/ in the lake

sources:
  movies:
    description: Film metadata, laid out as in The Movies Dataset.
    path: ${movies}
    format: csv
    columns:
      id: { type: bigint, required: true }
      title: text
      budget: bigint
      revenue: bigint
      release_date: date
      vote_average: double
      production_companies: { description: "A Python list such as [{'name': 'Pixar', 'id': 3}]." }

  abstracts:
    description: Wikipedia's dump of article abstracts.
    path: ${abstracts}
    format: xml
    record: doc
    columns:
      title: { clean: "regexp_replace(value, '^Wikipedia: ', '')" }
      url: text
      abstract: text

views:
  films: sql/films.sql

facts:
  top_movie:
    description: One row per film, from the highest ratio down.
    sql: sql/top_movie.sql
    table: ${table}
    target: ${target}
    output: ${output}
    columns:
      rating: { description: The average vote out of 10. }
      ratio: { description: Revenue divided by budget. }
      production_company: { description: The companies' names joined with "|". }

checks:
  every_ratio_is_finite: select * from top_movie where not isfinite(ratio)
