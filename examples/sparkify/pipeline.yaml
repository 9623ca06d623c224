name: sparkify
description: The plays of a music service, from JSON to partitioned Parquet on disk or S3.

params:
  logs: ./data/logs
  songs: ./data/songs
  output: "" # a folder or S3 prefix for the tables; empty keeps them under gold/ in the lake

target: lake
output: ${output}

sources:
  log_data:
    description: One record per page view. A play is a view of the page NextSong.
    path: ${logs}
    format: json
    columns:
      start_time: { type: timestamp, from: ts, format: epoch_ms, required: true }
      page: text
      user_id: { type: bigint, description: Empty when nobody is logged in. }
      first_name: text
      last_name: text
      gender: text
      level: text
      session_id: bigint
      location: text
      user_agent: text
      artist: text
      song: text
      length: double

  song_data:
    description: One record per song, usually one to a file.
    path: ${songs}
    format: json
    columns:
      song_id: { required: true }
      title: text
      year: integer
      duration: double
      artist_id: text
      artist_name: text
      artist_location: text
      artist_latitude: double
      artist_longitude: double

views:
  plays: sql/plays.sql

dimensions:
  users:
    description: One row per user, as of their last play.
    sql: sql/users.sql
    natural_key: user_id
    order_by: [_played_at, _file, _line]

  songs:
    description: One row per song that has been played.
    sql: sql/songs.sql
    natural_key: song_id
    order_by: [_played_at, _file, _line]
    partition_by: [year, artist_id]

  artists:
    description: One row per artist who has been played, as of their last play.
    sql: sql/artists.sql
    natural_key: artist_id
    order_by: [_played_at, _file, _line]

  time:
    description: One row per moment at which a play started, in UTC.
    sql: sql/time.sql
    natural_key: start_time
    partition_by: [year, month]
    columns:
      week: { description: The ISO week. }
      weekday: { description: 1 is Monday and 7 is Sunday. }

facts:
  songplays:
    description: One row per play.
    sql: sql/songplays.sql
    key: songplay_id
    partition_by: [year, month]
    columns:
      song_id: { description: Null when the song files lack the song. }

checks:
  every_played_song_is_listed: select song_id from songplays anti join songs using (song_id) where song_id is not null
