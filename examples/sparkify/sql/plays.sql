-- Each play, with its song where there is one.
with distinct_songs as (
    -- A song that is delivered twice must not double its plays.
    select *
    from song_data
    qualify row_number() over (partition by artist_name, title, duration order by _file desc, _line desc, _row desc) = 1
)

select
    events.*,
    song.song_id,
    song.title,
    song.year,
    song.duration,
    song.artist_id,
    song.artist_name,
    song.artist_location,
    song.artist_latitude,
    song.artist_longitude
from log_data as events
left join distinct_songs as song
    on song.artist_name = events.artist and song.title = events.song and song.duration = events.length
where events.page = 'NextSong'
