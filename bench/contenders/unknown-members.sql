insert into dt_date (dateid) values (0);
insert into dt_date_advert (dateadvertid) values (0);
insert into dt_company (companyid) values (0);
insert into dt_advert (advertid, dateadvertid) values (0, 0);
