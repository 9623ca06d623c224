-- Grain: one play.
select
    start_time,
    user_id,
    level,
    song_id,
    artist_id,
    session_id,
    location,
    user_agent,
    year(start_time)::integer as year,
    month(start_time)::integer as month
from plays
