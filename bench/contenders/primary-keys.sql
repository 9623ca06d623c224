-- Starlift's indexes. The other contenders build them after the load, which is the faster way.
alter table dt_date add primary key (dateid);
alter table dt_date_advert add primary key (dateadvertid);
alter table dt_company add primary key (companyid);
alter table dt_advert add primary key (advertid);
alter table ft_applicants add primary key (applicantid);
