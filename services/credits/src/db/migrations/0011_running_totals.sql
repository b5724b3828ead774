-- account_spending again, as one row for each account, so that any range of days takes one subtraction for each.
create table running_totals (
  account bigint primary key,
  pool boolean not null,
  -- The days on which it spent, in order.
  days date[] not null,
  -- One longer: the total before the first of these days, and then after each.
  totals bigint[] not null
) with (fillfactor = 80);
create index running_totals_pools on running_totals (account) where pool;

insert into running_totals
select account, bool_or(pool), array_agg(day order by day), 0::bigint || array_agg(total order by day)
from (
  select account, day, bool_or(pool) as pool, sum(sum(amount)) over (partition by account order by day)::bigint as total
  from account_spending group by account, day) by_day
group by account;

drop index account_spending_account;
create index account_spending_account on account_spending (account, day);
