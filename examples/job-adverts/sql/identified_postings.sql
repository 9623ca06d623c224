-- Each posting with its company's identity: the letters and digits of three fields, in any script, without case.
-- Marks count as parts of letters, because many scripts write their vowels with them.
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
    array_to_string(
        list_transform(
            [company, city, sector],
            lambda field: regexp_replace(
                replace(replace(lower(nfc_normalize(field)), 'ς', 'σ'), 'ß', 'ss'),
                '[^\pL\pM\pN]|\x{FE0F}', '', 'g'
            )
        ),
        '|'
    ) as _company
from postings
