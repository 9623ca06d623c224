select
    published as publicationdatetime,
    advert_id as id,
    active_days as activedays,
    apply_url as applyurl,
    status,
    coalesce(array_to_string(benefits, '|'), 'no_data') as benefits,
    title,
    try(epoch_ms(try_cast(published as bigint) * 1000)::date) as _day
from postings
where advert_id is not null
