-- Sorts and hashes stay in memory.
set work_mem = '256MB';
analyze postings, applicants;

-- Both functions are inlined.
create function letters(field text) returns text immutable parallel safe
return regexp_replace(lower(coalesce(field, 'no_data') collate pg_c_utf8), '[^[:alnum:]]', '', 'g');

create function epoch_day(seconds text) returns date immutable parallel safe
return date '1970-01-01' + (seconds::bigint / 86400)::integer;

create table dt_date as
select
    to_char(d, 'YYYYMMDD')::integer as dateid,
    d::date as day_date,
    extract(day from d)::integer as day,
    extract(month from d)::integer as month,
    extract(year from d)::integer as year
from generate_series(timestamp '2000-01-01', timestamp '2031-01-01', interval '1 day') as d;

create table dt_date_advert as select dateid as dateadvertid, day_date, day, month, year from dt_date;

create temp table identified as
select
    position,
    coalesce(id, 'no_data') as id,
    advert_id,
    coalesce(city, 'no_data') as city,
    coalesce(company, 'no_data') as company,
    coalesce(sector, 'no_data') as sector,
    (letters(company) || '|' || letters(city) || '|' || letters(sector)) collate "C" as identity
from postings;

create temp table companies as
select row_number() over () as companyid, *
from (select distinct on (identity) identity, city, company, sector from identified order by identity, position desc);

create table dt_company as
select
    companyid,
    crc32(lower(regexp_replace(company || city || sector, '[^A-Za-z0-9]', '', 'g'))::bytea) as firmidcrc32,
    city,
    company,
    sector
from companies;

analyze dt_date, identified, companies;

create table dt_advert as
select
    row_number() over () as advertid,
    coalesce(dateid, 0) as dateadvertid,
    coalesce(advert_publicationdatetime, 'no_data') as publicationdatetime,
    advert_id as id,
    advert_activedays as activedays,
    coalesce(advert_applyurl, 'no_data') as applyurl,
    coalesce(advert_status, 'no_data') as status,
    coalesce(benefits, 'no_data') as benefits,
    coalesce(title, 'no_data') as title
from postings
join (select max(position) as position from postings where advert_id is not null group by advert_id) using (position)
left join dt_date on day_date = epoch_day(advert_publicationdatetime);

analyze dt_advert (id);

create table ft_applicants as
with keyed as materialized (
    select p.position, p.id, c.companyid, coalesce(a.advertid, 0) as advertid
    from identified as p
    join companies as c using (identity)
    left join dt_advert as a on a.id = p.advert_id
)
select
    row_number() over () as applicantid,
    companyid,
    advertid,
    coalesce(dateid, 0) as dateid,
    coalesce(applicationdate, 'no_data') as applicationdate,
    age,
    id as postingid,
    coalesce(firstname, 'no_data') as firstname,
    coalesce(lastname, 'no_data') as lastname,
    coalesce(skills, 'no_data') as skills
from applicants
join keyed using (position)
left join dt_date on day_date = epoch_day(applicationdate);
