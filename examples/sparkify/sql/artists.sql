select
    artist_id,
    artist_name as name,
    artist_location as location,
    artist_latitude as latitude,
    artist_longitude as longitude,
    start_time as _played_at,
    _file,
    _line
from plays
where artist_id is not null
