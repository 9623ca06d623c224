-- Grain: one applicant to one posting. The company is identified before the unnest, so once per posting.
with applications as (
    select posting_id, advert_id, _company, unnest(applicants) as applicant
    from identified_postings
)

select
    coalesce(applicant.applicationDate, 'no_data') as applicationdate,
    applicant.age as age,
    posting_id as postingid,
    coalesce(applicant.firstName, 'no_data') as firstname,
    coalesce(applicant.lastName, 'no_data') as lastname,
    coalesce(array_to_string(applicant.skills, '|'), 'no_data') as skills,
    _company,
    advert_id as _advert,
    try(epoch_ms(try_cast(applicant.applicationDate as bigint) * 1000)::date) as _day
from applications
