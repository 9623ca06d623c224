select song_id, title, artist_id, year, duration, start_time as _played_at, _file, _line
from plays
where song_id is not null
