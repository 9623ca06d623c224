name: job-adverts
description: Job postings and their applicants, from nested JSON to a star in Postgres.

params:
  input: ./data # a file, folder, glob or S3 prefix

sources:
  postings:
    description: One record per posting, with its advert and its list of applicants.
    path: ${input}
    format: json
    max_rejected: 50% # one broken posting must not hold up a delivery of a few
    columns:
      posting_id: { from: id, default: no_data }
      company: { default: no_data }
      city: { default: no_data }
      sector: { default: no_data }
      title: { default: no_data }
      benefits: text[]
      advert_id: { from: adverts.id }
      active_days: { type: integer, from: adverts.activeDays }
      apply_url: { from: adverts.applyUrl, default: no_data }
      published: { from: adverts.publicationDateTime, default: no_data, description: "Epoch seconds, as text." }
      status: { from: adverts.status, default: no_data }
      applicants: struct(firstName text, lastName text, skills text[], age integer, applicationDate text)[]

views:
  identified_postings: sql/identified_postings.sql

dimensions:
  dt_date:
    description: The days on which people apply.
    calendar: { from: 2000-01-01, to: 2031-01-01 }
    key: dateid
    columns:
      day_date: { description: The day in UTC. }
      day: { description: The day of the month. }
      month: { description: The month from 1 to 12. }
      year: { description: The calendar year. }

  dt_date_advert:
    description: The days on which adverts are published.
    calendar: { from: 2000-01-01, to: 2031-01-01 }
    key: dateadvertid
    columns:
      day_date: { description: The day in UTC. }
      day: { description: The day of the month. }
      month: { description: The month from 1 to 12. }
      year: { description: The calendar year. }

  dt_company:
    description: One row per company, city and sector, however they are spelled. The latest spelling shows.
    sql: sql/dt_company.sql
    key: companyid
    natural_key: _company
    unknown: { city: no_data, company: no_data, sector: no_data }
    columns:
      firmidcrc32: { description: A checksum of the three fields. Two companies can share one. }

  dt_advert:
    description: One row per advert.
    sql: sql/dt_advert.sql
    key: advertid
    natural_key: id
    references:
      dateadvertid: { dimension: dt_date_advert, match: _day }
    unknown: { publicationdatetime: no_data, applyurl: no_data, status: no_data, benefits: no_data, title: no_data }
    columns:
      publicationdatetime: { description: Epoch seconds as found in the file. }
      benefits: { description: The benefits joined with "|". }

facts:
  ft_applicants:
    description: One row per applicant to a posting.
    sql: sql/ft_applicants.sql
    key: applicantid
    references:
      companyid: { dimension: dt_company, match: _company }
      advertid: { dimension: dt_advert, match: _advert }
      dateid: { dimension: dt_date, match: _day }
    columns:
      applicationdate: { description: Epoch seconds as found in the file. }
      skills: { description: The skills joined with "|". }

checks:
  # An inferred member has no name. Here one would mean that the fact and the dimension identify companies differently.
  every_company_has_a_name: select * from dt_company where company is null
