select
    start_time,
    hour(start_time)::integer as hour,
    day(start_time)::integer as day,
    week(start_time)::integer as week,
    month(start_time)::integer as month,
    year(start_time)::integer as year,
    isodow(start_time)::integer as weekday
from log_data
where page = 'NextSong'
