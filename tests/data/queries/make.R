# Writes files/ and cases.json: queries that DataFusion alone gets wrong, each with R's answer. Run it in this folder.
# It needs arrow, dplyr, haven and tidyr.
source("../field/cases.R")
suppressMessages({library(dplyr); library(haven)})
start(".")
save_all <- function(...) for (name in c(...)) saveRDS(get(name), paste0(name, ".rds"))

people <- data.frame(id = c(1:4, NA), name = c("Ann", "Bo", "Cy", "Di", "Ed"), mark = c(2.5, NaN, 7, NA, 1))
orders <- data.frame(qty = c(2L, 3L, 3L, 5L, 7L), id = c(1L, 1L, 1L, 2L, 9L))
visits <- data.frame(id = c(9L, 8L, 3L), Wait.Time = c(10, 20, 30))
save_all("people", "orders", "visits")

topic <- "relations"
# The tables' names sort both ways round, as DataFusion's choice of key goes by them.
for (kind in c("left", "right", "full", "inner")) {
  join <- function(a, b) get(paste0(kind, "_join"))(a, b, by = "id", na_matches = "never")
  both <- arrange(join(people, orders), id, name, qty)
  answer(sprintf("SELECT * EXCLUDE (mark) FROM 'people.rds' %s JOIN 'orders.rds' USING (id) ORDER BY id, name, qty", kind), both$id, both$name, both$qty)
  three <- arrange(count(join(join(orders, people), visits), id), id)
  answer(sprintf("SELECT id, count(*) n FROM 'orders.rds' NATURAL %1$s JOIN 'people.rds' NATURAL %1$s JOIN 'visits.rds' GROUP BY id ORDER BY id", kind), three$id, three$n)
}
answer("SELECT name FROM 'people.rds' p LEFT JOIN 'orders.rds' o USING (id) WHERE o.id IS NULL AND id > 3", "Di")
answer("WITH v AS (SELECT id, Wait.Time FROM 'visits.rds') SELECT id, Wait.Time FROM (FROM 'orders.rds') FULL JOIN v USING (id) WHERE id > 2 ORDER BY id",
       sort(visits$id), visits$Wait.Time[order(visits$id)])
answer("SELECT qty FROM 'orders.rds' WHERE qty >= ALL (SELECT qty FROM 'orders.rds')", max(orders$qty))
answer("SELECT qty FROM 'orders.rds' WHERE qty < ANY (SELECT qty FROM 'orders.rds' WHERE id = 1)", with(orders, qty[qty < max(qty[id == 1])]))
answer("SELECT qty < ANY (SELECT mark FROM 'people.rds') v FROM 'orders.rds'", sapply(orders$qty, function(qty) any(qty < people$mark)))
answer("SELECT id IN (SELECT id FROM 'people.rds') v FROM 'orders.rds'", sapply(orders$id, function(id) any(id == people$id)))
answer("SELECT name FROM 'people.rds' WHERE mark = 2.5 OR id NOT IN (SELECT id FROM 'orders.rds')", with(people, name[which(mark == 2.5 | !sapply(id, function(id) any(id == orders$id)))]))
answer("SELECT count(*) n FROM 'orders.rds' WHERE 5 NOT IN (SELECT id FROM 'people.rds')", 0)
answer("SELECT name FROM 'people.rds' p WHERE EXISTS (SELECT 1 FROM 'orders.rds' o WHERE o.id = p.id LIMIT 1)", people$name[people$id %in% orders$id])
answer("SELECT name FROM 'people.rds' p WHERE EXISTS (SELECT 1 FROM 'orders.rds' o WHERE o.id = p.id LIMIT 1 OFFSET 1)", people$name[people$id %in% orders$id[duplicated(orders$id)]])
of_person <- function(f) sapply(people$id, function(id) f(orders$qty[which(orders$id == id)]))
answer("SELECT (SELECT count(*) FROM 'orders.rds' o WHERE o.id = p.id) n, (SELECT qty FROM 'orders.rds' o WHERE o.id = p.id ORDER BY qty DESC LIMIT 1) q FROM 'people.rds' p",
       of_person(length), of_person(function(qty) rev(sort(qty))[1]))
refusal(c("sql", "SELECT (SELECT qty FROM 'orders.rds' o WHERE o.id = p.id) FROM 'people.rds' p"), "more than one row")
copies <- function(x) paste(x, ave(x, x, FUN = seq_along))
answer("SELECT id FROM 'orders.rds' EXCEPT ALL SELECT id FROM 'visits.rds' EXCEPT ALL SELECT 1 ORDER BY 1", orders$id[!copies(orders$id) %in% copies(c(visits$id, 1))])
answer("SELECT qty FROM 'orders.rds' INTERSECT ALL SELECT id FROM 'visits.rds'", orders$qty[copies(orders$qty) %in% copies(visits$id)])
answer("SELECT DISTINCT ON (id) id, qty FROM 'orders.rds' ORDER BY id, qty DESC, id", unique(orders$id), as.vector(tapply(orders$qty, orders$id, max)))
answer("SELECT count(*) OVER (PARTITION BY qty * 0.5) n FROM 'orders.rds' ORDER BY qty", ave(orders$qty, orders$qty, FUN = length))

times <- data.frame(at = as.POSIXct(c("2024-03-01 09:05:07", "2024-11-30 22:00:00"), tz = "America/New_York"), day = as.Date(c("2024-03-01", "2024-11-30")),
                    until = as.Date("9999-12-31"), wait = as.difftime(c(33, 5), units = "hours"))
times$bare <- .POSIXct(as.numeric(times$at))
save_all("times")

topic <- "expressions"
qty <- orders$qty
for (power in c("2 * qty ^ 2", "-qty ^ 2", "1 + qty ^ 2 * 3 - 1", "2 ^ qty ^ 2", "(1 + qty) ^ -1", "qty ^ 0.5 / 2", "(qty - 2) ^ -1")) {
  answer(sprintf("SELECT %s v FROM 'orders.rds'", power), eval(parse(text = power)))
}
answer("SELECT qty // 2 a, xor(qty, 6) b FROM 'orders.rds'", qty %/% 2, bitwXor(qty, 6L))
refusal(c("sql", "SELECT (qty / 1e-17)::bigint * 1000 FROM 'orders.rds'"), "overflow")
answer("SELECT quantile_cont(qty, 1.0 / 7) a, percentile_cont(0.1234567) WITHIN GROUP (ORDER BY qty DESC) b FROM 'orders.rds'", quantile(qty, 1 / 7), quantile(qty, 1 - 0.1234567))
midnight <- as.POSIXct(times$day)
answer("SELECT day + interval '36 hours' a, day - interval '90 minutes' b, day + wait c, day + interval '2 days' d FROM 'times.rds'",
       midnight + 36 * 3600, midnight - 90 * 60, midnight + times$wait, times$day + 2)
answer("SELECT count(*) n FROM read_qdata('times.rds', time_unit => 'us') WHERE bare < until AND at < until AND at < timestamp '9999-12-31 00:00:00'", 2)
answer("SELECT count(*) n FROM 'times.rds' WHERE at BETWEEN bare AND bare AND at < timestamp '9999-12-31 00:00:00'", 2)
answer("SELECT to_char(at, 'YYYY-MM-DD HH24:MI:SS') a, to_char(day, 'Dy, FMDD Mon \"of\" yy') b, to_char(day, '%j') c FROM 'times.rds'",
       format(times$at, "%Y-%m-%d %H:%M:%S"), format(times$day, "%a, %-d %b of %y"), format(times$day, "%j"))
refusal(c("sql", "SELECT to_char(day, 'WW') FROM 'times.rds'"), "%Y-%m-%d")
answer("SELECT name SIMILAR TO '(A|B)%' a, name SIMILAR TO 'n' b, name NOT SIMILAR TO '_[a-i]' c, name SIMILAR TO 'B.' d FROM 'people.rds'",
       grepl("^(A|B).*$", people$name), grepl("^n$", people$name), !grepl("^.[a-i]$", people$name), grepl("^B\\.$", people$name))
answer("SELECT regexp_replace(name, '^(.)', '$USD \\1') a, regexp_replace(name, '^(.)', '$1st $5') b FROM 'people.rds'",
       sub("^(.)", "$USD \\1", people$name), sub("^(.)", "\\1st $5", people$name))

sizes <- data.frame(size = ordered(c("XL", "M", "S", "L", NA), c("S", "M", "L", "XL", "XXL")), heat = factor(c("low", "mid", "high", "low", "mid"), c("low", "mid", "high")), n = 1:5)
turned <- transform(sizes, size = ordered(size, rev(levels(size))))
drifted <- data.frame(size = factor(c("S", "tiny")), heat = c("warm", "low"), n = c(1.5, 2))
poll <- list2DF(list(q = labelled_spss(c(1, 3, 99, 2, -1), c(Low = 1, High = 3, Refused = 99), na_values = 99, na_range = c(-9, -1)),
                     region = labelled_spss(c("N", "?", "S", "N", "?"), c(Unknown = "?"), na_values = "?")))
save_all("sizes", "turned", "drifted", "poll")
arrow::write_parquet(sizes, "sizes.parquet")
arrow::write_feather(sizes, "sizes.arrow", compression = "uncompressed")
long <- data.frame(i = 1:3000, k = 1:3000 %% 7L)
for (part in 1:3) {
  dir.create("parts", FALSE)
  arrow::write_parquet(long[(part - 1) * 1000 + 1:1000, ], sprintf("parts/%d.parquet", part), chunk_size = 250)
}
write.csv(long, "long.csv", row.names = FALSE)

topic <- "tables"
answer("SELECT DISTINCT heat FROM 'sizes.rds' ORDER BY heat LIMIT 1", min(as.character(sizes$heat)))
for (file in c("sizes.rds", "sizes.parquet", "sizes.arrow")) {
  answer(sprintf("SELECT size, level(heat) l FROM '%s' WHERE size >= 'M' ORDER BY size", file), sort(sizes$size)[-1], as.integer(sizes$heat)[order(sizes$size)][2:4])
  answer(sprintf("SELECT min(size) a, max(size) b FROM '%s' WHERE size < 'XXL'", file), min(sizes$size, na.rm = TRUE), max(sizes$size, na.rm = TRUE))
}
answer("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'sizes.parquet'; SELECT min(size) a FROM t", min(sizes$size, na.rm = TRUE))
answer("PREPARE p AS SELECT n FROM 'sizes.rds' WHERE size > $1; EXECUTE p('M')", which(sizes$size > "M"))
answer("SELECT lag(size) OVER (ORDER BY n) m FROM 'sizes.rds'", lag(sizes$size))
answer("SELECT size FROM 'sizes.rds' WHERE n < 3 UNION ALL SELECT 'Total' ORDER BY 1", sort(c("XL", "M", "Total")))
stacked <- count(data.frame(size = c(as.character(sizes$size), as.character(drifted$size))), size)
answer("SELECT size, count(*) n FROM (FROM 'sizes.rds' UNION ALL FROM 'drifted.rds') GROUP BY size ORDER BY size", stacked$size, stacked$n)
# COPY gives a row of its own, which is the count of those that it wrote.
renew <- "COPY (FROM 'turned.rds') TO 'sizes.rds'"
answer(sprintf("CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION 'sizes.rds'; %s; SELECT level(size) l FROM t WHERE size > 'L'", renew),
       c(nrow(turned), as.integer(turned$size)[which(turned$size > "L")]))
answer(sprintf("CREATE VIEW v AS SELECT min(n) m FROM 'sizes.rds' WHERE size > 'M'; %s; FROM v", renew), c(nrow(turned), which(turned$size > "M")))
answer("SELECT level(q) a, level(region) b FROM read_qdata('poll.rds', labels => true)", as.integer(as_factor(poll$q)), as.integer(as_factor(poll$region)))
answer("SELECT q, region FROM read_qdata('poll.rds', user_na => 'null')", zap_labels(zap_missing(poll$q)), zap_labels(zap_missing(poll$region)))
answer("SELECT q, level(q) l FROM read_qdata('poll.rds', user_na => 'null', labels => true)", as_factor(zap_missing(poll$q)), as.integer(as_factor(zap_missing(poll$q))))
answer("SELECT count(q) n, max(q) m FROM read_qdata('poll.rds', user_na => 'null')", sum(!is.na(poll$q)), 3, before = list(c("index", "poll.rds")))
for (source in c("'parts/'", "'long.csv'")) {
  answer(sprintf("SELECT i FROM %s WHERE i %% 300 = 0", source), seq(300, 3000, 300))
  answer(sprintf("SELECT i FROM %s LIMIT 2 OFFSET 1999", source), 2000:2001)
  answer(sprintf("SELECT r, p FROM (SELECT i, row_number() OVER () r, lag(i) OVER (PARTITION BY k) p FROM %s) WHERE i %% 1000 = 0", source), 1:3 * 1000, 1:3 * 1000 - 7)
}
answer("SELECT count(*) n FROM (SELECT i FROM 'parts/' TABLESAMPLE (9 ROWS) REPEATABLE (1) INTERSECT SELECT i FROM 'long.csv' TABLESAMPLE (9 ROWS) REPEATABLE (1))", 9)

topic <- "everyday"
long <- data.frame(site = c("a", "a", "b", "c"), year = c("y1", "y2", "y2", "y1"), count = c(4, 6, NA, 9))
wide <- tidyr::pivot_wider(long, names_from = year, values_from = count)
nested <- tidyr::nest(long, data = -site)
save_all("long", "wide", "nested")
for (years in c("'y1', 'y2'", "ANY")) answer(sprintf("FROM 'long.rds' PIVOT (sum(count) FOR year IN (%s)) ORDER BY 1", years), wide$site, wide$y1, wide$y2)
with(na.omit(long), answer("FROM 'wide.rds' UNPIVOT (count FOR year IN (y1, y2)) ORDER BY 1, 2", site, year, count))
with(tidyr::pivot_longer(wide, -site), answer("FROM 'wide.rds' UNPIVOT INCLUDE NULLS (count FOR year IN (y1, y2)) ORDER BY 1, 2", site, name, value))
answer("SELECT site, u.year FROM 'nested.rds' n CROSS JOIN unnest(n.data) t(u) ORDER BY 1, 2", long$site, long$year)
answer("SELECT site, u.* FROM (SELECT site, unnest(data) u FROM 'nested.rds') ORDER BY 1, 2", long$site, long$year, long$count)
answer("SELECT (SELECT count(*) FROM 'orders.rds' b WHERE b.qty < a.qty) n FROM 'orders.rds' a", rank(qty, ties.method = "min") - 1)
answer("SELECT qty FROM 'orders.rds' WHERE (id, qty) IN (SELECT id, min(qty) FROM 'orders.rds' GROUP BY 1)", as.vector(tapply(qty, orders$id, min)))
answer("SELECT name FROM 'people.rds' ANTI JOIN 'orders.rds' USING (id) ORDER BY 1", anti_join(people, orders, by = "id")$name)
answer("SELECT people.name, PEOPLE.ID FROM 'people.rds'", people$name, people$id)
answer("SELECT qty + 1 AS more, more * 2 AS twice FROM 'orders.rds'", qty + 1, (qty + 1) * 2)
answer("CREATE TEMP TABLE t AS FROM 'orders.rds'; SELECT qty FROM t ORDER BY qty DESC FETCH FIRST 2 ROWS ONLY", head(rev(sort(qty)), 2))
answer("SELECT id, sum(qty) FROM 'orders.rds' GROUP BY ROLLUP (1) ORDER BY 1", c(unique(orders$id), NA), c(tapply(qty, orders$id, sum), sum(qty)))
answer("SELECT count(id + 1) n FROM 'visits.rds' GROUP BY ROLLUP (id + 1) ORDER BY n", c(as.vector(table(visits$id)), nrow(visits)))
answer("WITH o AS (FROM 'orders.rds' WHERE id = 1) FROM o WHERE qty IS DISTINCT FROM 3 UNION ALL FROM o WHERE qty > 9", 2, 1)
answer("SELECT * EXCEPT (name, mark), name FROM 'people.rds'", people$id, people$name)
answer("SELECT sum((qty / 2.0)::int) a, sum((qty / 2.0)::double) b FROM 'orders.rds'", sum(as.integer(qty / 2)), sum(qty / 2))
answer("SELECT name FROM 'people.rds' JOIN 'orders.rds' USING (id) WHERE (id, qty) IN (SELECT 2, 5)", filter(inner_join(people, orders, by = "id"), id == 2, qty == 5)$name)
with(count(orders, id, qty), answer("SELECT id, count(*) n FROM 'orders.rds' o GROUP BY id, qty, o.id ORDER BY id, qty", id, n))
answer("SELECT name FROM 'p.csv'", people$name, before = list(c("sql", "COPY (FROM 'people.rds') TO 'p.csv' (FORMAT csv, HEADER, DELIMITER ';')")))
answer("SELECT max(factor(name, ['Ed', 'Di', 'Ann', 'Cy', 'Bo'], true)) m FROM 'people.rds'", max(ordered(people$name, c("Ed", "Di", "Ann", "Cy", "Bo"))))
answer("SELECT label(region) l FROM 'poll.rds'", as_factor(poll$region))
answer("SELECT wait * 3 / interval '1 minute' a, (day + 2 * interval '1 week')::date b FROM 'times.rds'", as.numeric(times$wait * 3, units = "mins"), times$day + 14)
answer("SELECT mean(qty) a, n() b, n_distinct(id) c, sd(qty) d FROM 'orders.rds'", mean(qty), length(qty), n_distinct(orders$id), sd(qty))
refusal(c("sql", "SELECT qty FROM 'orders.rds' WHERE id %in% c(2, 9)"), "x IN (1, 2)")
bytes("prices.csv", "item;price\nhat;1.234,50\ncap;7,25\n")
answer("SELECT price FROM read_csv('prices.csv', decimal_comma => true)", c(1234.5, 7.25))
arrow::write_parquet(transform(visits, id = labelled(id, c(last = 9L))), "visits.parquet")
answer("WITH RECURSIVE r(n) AS (SELECT 30::double UNION ALL SELECT Wait.Time - 10 FROM r JOIN 'visits.parquet' ON Wait.Time = n) FROM r", c(rev(visits$Wait.Time), 0))
answer("WITH RECURSIVE r(n) AS (SELECT 1::int UNION SELECT id FROM r, 'visits.parquet' WHERE id > n) FROM r ORDER BY 1", sort(c(1, visits$id)))

topic <- "messages"
refusal(c("sql", "SELECT nmae FROM 'people.rds'"), c("no column is named nmae", "did you mean name?"))
refusal(c("sql", "SELECT uper(name) FROM 'people.rds'"), "did you mean upper()?")
refusal(c("sql", "SELECT name FROM 'people.rds' WHERE is.na(id)"), "IS NULL")
refusal(c("sql", "SELECT name, sum(id) FROM 'people.rds'"), "neither in GROUP BY")
refusal(c("sql", "SELECT name FROM 'people.rds' WHERE id = = 2"), c("syntax error", "line 1, column"))
says(c("sql", "SELECT avg(Wait.Time) FROM 'visits.rds'"), "| avg(Wait.Time) |")
warns("SELECT sum(qty) / count(*), max(qty / 2) FROM 'orders.rds'", "::double")
warns("SELECT qty // 2, qty / 2.0, 10 / 5 FROM 'orders.rds'", NA)
warns("SELECT at >= day, at IN (day) FROM 'times.rds'", "America/New_York")
warns("SELECT at::date = day, bare >= day FROM 'times.rds'", NA)
finish()
