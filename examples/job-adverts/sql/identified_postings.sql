-- Each posting with its company's identity: the letters and digits of three fields, in any script, without case.
-- Marks count as parts of letters, because many scripts write their vowels with them.
with spelled as (
    select
        *,
        replace(company, '|', '') || '|' || replace(city, '|', '') || '|' || replace(sector, '|', '') as spelling
    from postings
)

select
    _row,
    _file,
    _line,
    posting_id,
    advert_id,
    company,
    city,
    sector,
    applicants,
    case
        -- Most names are ASCII, for which a simpler pattern is quicker.
        when strlen(spelling) = length(spelling) then regexp_replace(lower(spelling), '[^a-z0-9|]+', '', 'g')
        else regexp_replace(
            replace(replace(lower(nfc_normalize(spelling)), 'ς', 'σ'), 'ß', 'ss'),
            '[^\pL\pM\pN|]|\x{FE0F}', '', 'g'
        )
    end as _company
from spelled
