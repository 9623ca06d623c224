create macro letters(field) as regexp_replace(lower(field), '[^\pL\pM\pN]', '', 'g');
create macro epoch_day(seconds) as epoch_ms(try_cast(seconds as bigint) * 1000)::date;

-- Rows keep the order of the files, so rowid tells which posting is the later.
create table postings as
select
    * replace (
        coalesce(id, 'no_data') as id,
        coalesce(company, 'no_data') as company,
        coalesce(city, 'no_data') as city,
        coalesce(sector, 'no_data') as sector
    ),
    concat_ws(
        '|', letters(coalesce(company, 'no_data')), letters(coalesce(city, 'no_data')), letters(coalesce(sector, 'no_data'))
    ) as identity
from read_json(getvariable('input') || '/*.json', format = 'newline_delimited', columns = {
    id: 'text', company: 'text', city: 'text', sector: 'text', title: 'text', benefits: 'text[]',
    adverts: 'struct(id text, activeDays integer, applyUrl text, publicationDateTime text, status text)',
    applicants: 'struct(firstName text, lastName text, skills text[], age integer, applicationDate text)[]'
});

create table dt_date as
select
    strftime(d, '%Y%m%d')::integer as dateid,
    d::date as day_date,
    day(d)::integer as day,
    month(d)::integer as month,
    year(d)::integer as year
from generate_series(date '2000-01-01', date '2031-01-01', interval 1 day) as days (d);

create view dt_date_advert as select * rename (dateid as dateadvertid) from dt_date;

create table companies as
select row_number() over () as companyid, identity, city, company, sector
from postings
where rowid in (select max(rowid) from postings group by identity);

create view dt_company as
select
    companyid,
    crc32(lower(regexp_replace(company || city || sector, '[^A-Za-z0-9]', '', 'g'))) as firmidcrc32,
    city,
    company,
    sector
from companies;

create table dt_advert as
select
    row_number() over () as advertid,
    coalesce(dateid, 0) as dateadvertid,
    coalesce(adverts.publicationDateTime, 'no_data') as publicationdatetime,
    adverts.id as id,
    adverts.activeDays as activedays,
    coalesce(adverts.applyUrl, 'no_data') as applyurl,
    coalesce(adverts.status, 'no_data') as status,
    coalesce(array_to_string(benefits, '|'), 'no_data') as benefits,
    coalesce(title, 'no_data') as title
from postings
left join dt_date on day_date = epoch_day(adverts.publicationDateTime)
where postings.rowid in (select max(rowid) from postings where adverts.id is not null group by adverts.id);

create view ft_applicants as
with applications as (
    select p.id, c.companyid, coalesce(a.advertid, 0) as advertid, unnest(p.applicants) as x
    from postings as p
    join companies as c using (identity)
    left join dt_advert as a on a.id = p.adverts.id
)
select
    companyid,
    advertid,
    coalesce(dateid, 0) as dateid,
    coalesce(x.applicationDate, 'no_data') as applicationdate,
    x.age as age,
    id as postingid,
    coalesce(x.firstName, 'no_data') as firstname,
    coalesce(x.lastName, 'no_data') as lastname,
    coalesce(array_to_string(x.skills, '|'), 'no_data') as skills,
    row_number() over () as applicantid
from applications
left join dt_date on day_date = epoch_day(x.applicationDate);
