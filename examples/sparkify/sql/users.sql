select user_id, first_name, last_name, gender, level, start_time as _played_at, _file, _line
from log_data
where page = 'NextSong' and user_id is not null
