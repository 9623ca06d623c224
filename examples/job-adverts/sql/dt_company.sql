select
    _company,
    crc32(lower(regexp_replace(company || city || sector, '[^A-Za-z0-9]', '', 'g')))::bigint as firmidcrc32,
    city,
    company,
    sector
from identified_postings
