-- One row per film that has a budget. Of a repeated id, the last record counts.
with latest as (
    select *
    from movies
    qualify row_number() over (partition by id order by _file desc, _line desc) = 1
)

select
    id,
    title,
    budget,
    year(release_date)::integer as year,
    revenue,
    vote_average as rating,
    revenue / budget as ratio,
    -- Each name is a Python string. With its quotes and escapes respelled, it can be read as JSON.
    list_transform(
        regexp_extract_all(production_companies, '[''"]name[''"]: *(''(?:[^''\\]|\\.)*''|"(?:[^"\\]|\\.)*")', 1),
        lambda quoted: coalesce(
            try_cast(
                '"' || (quoted[2:-2])
                    .replace('\\', '\u005c')
                    .replace('\''', '''')
                    .replace('\"', '"')
                    .replace('"', '\"')
                    .replace('\x', '\u00') || '"' as json
            ) ->> '$',
            quoted[2:-2]
        )
    ) as companies
from latest
where budget > 0
