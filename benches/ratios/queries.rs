//! The queries of the sections `groups` and `queries`.

pub const GROUPS: [(&str, &str); 10] = [
    (
        "a small factor",
        "SELECT id1, sum(v1) a FROM groups GROUP BY id1",
    ),
    (
        "two small factors",
        "SELECT id1, id2, sum(v1) a FROM groups GROUP BY id1, id2",
    ),
    (
        "a large factor",
        "SELECT id3, sum(v1) a, avg(v3) b FROM groups GROUP BY id3",
    ),
    (
        "a small integer",
        "SELECT id4, avg(v1) a, avg(v2) b, avg(v3) c FROM groups GROUP BY id4",
    ),
    (
        "a large integer",
        "SELECT id6, sum(v1) a, sum(v2) b, sum(v3) c FROM groups GROUP BY id6",
    ),
    (
        "range by a large factor",
        "SELECT id3, max(v1) - min(v2) a FROM groups GROUP BY id3",
    ),
    (
        "correlation",
        "SELECT id2, id4, corr(v1, v2) a FROM groups GROUP BY id2, id4",
    ),
    (
        "count distinct",
        "SELECT count(DISTINCT id3) a FROM groups WHERE id1 = 'id042'",
    ),
    (
        "top-k",
        "SELECT id3, v3 a FROM groups ORDER BY v3 DESC, id3 LIMIT 10",
    ),
    (
        "min, max and count",
        "SELECT max(v3) a, min(id6) b, count(v2) c FROM groups",
    ),
];

pub const OTHERS: [(&str, &str); 18] = [
    (
        "mean delay by carrier",
        "SELECT carrier, round(avg(dep_delay), 6) FROM flights GROUP BY 1 ORDER BY 1",
    ),
    (
        "text and number filter",
        "SELECT count(*), sum(distance) FROM flights WHERE origin = 'JFK' AND arr_delay > 60",
    ),
    (
        "LIKE on a prefix",
        "SELECT count(*) FROM flights WHERE tailnum LIKE 'N1%'",
    ),
    (
        "top routes",
        "SELECT origin, dest, count(*) FROM flights GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 5",
    ),
    (
        "sum by factor",
        "SELECT grp, round(sum(amount)) FROM mixed GROUP BY 1 ORDER BY 1",
    ),
    (
        "one month of dates",
        "SELECT count(*), round(sum(amount)) FROM mixed WHERE day BETWEEN '2020-03-01' AND '2020-03-31'",
    ),
    (
        "LIKE on a substring",
        "SELECT count(*) FROM mixed WHERE note LIKE '%abc%'",
    ),
    (
        "a key that the statistics rule out",
        "SELECT id, score FROM mixed WHERE key = '00000000-0000'",
    ),
    ("sum of one column", "SELECT round(sum(v050)) FROM wide"),
    (
        "filter on two columns",
        "SELECT round(avg(v003), 6) FROM wide WHERE v001 > 1 AND v002 < 0",
    ),
    (
        "IN (subquery) on text",
        "SELECT count(*) FROM flights WHERE tailnum IN (SELECT tailnum FROM flights WHERE arr_delay > 900)",
    ),
    (
        "IN (subquery) on unique text",
        "SELECT count(*), sum(id) FROM mixed WHERE key IN (SELECT key FROM mixed WHERE score > 4)",
    ),
    (
        "top-k with text",
        "SELECT id, key, note FROM mixed ORDER BY score DESC NULLS LAST LIMIT 10",
    ),
    (
        "min, max and count",
        "SELECT min(dep_delay) a, max(distance) b, count(air_time) c FROM flights",
    ),
    (
        "count distinct text",
        "SELECT origin, count(DISTINCT tailnum) n FROM flights GROUP BY 1",
    ),
    (
        "one row, by a column in no order",
        "SELECT id, key, note, amount FROM mixed WHERE score > 4.9",
    ),
    (
        "join with a summary",
        "SELECT count(*) FROM flights JOIN (SELECT flight, avg(dep_delay) mean FROM flights GROUP BY 1) m USING (flight) WHERE dep_delay > mean + 0.001",
    ),
    (
        "mean by month and hour",
        "SELECT month, hour, avg(arr_delay) a FROM flights GROUP BY 1, 2",
    ),
];

/// A million orders, ten for each customer.
pub const ORDERS: &str = "SELECT value AS id, value * 7919 % 100003 AS customer, \
     value * 104729 % 9973 / 4e0 AS amount, value * 31 % 365 AS day FROM range(1000000)";

pub const SUBQUERIES: [(&str, &str); 5] = [
    (
        "above the customer's mean",
        "SELECT count(*) n FROM orders o WHERE amount > (SELECT avg(amount) FROM orders p WHERE p.customer = o.customer)",
    ),
    (
        "a count of earlier orders",
        "SELECT sum(earlier) n FROM (SELECT (SELECT count(*) FROM orders p WHERE p.customer = o.customer AND p.day < o.day) earlier FROM orders o)",
    ),
    (
        "the previous order",
        "SELECT sum(previous) n FROM (SELECT (SELECT amount FROM orders p WHERE p.customer = o.customer AND p.id < o.id ORDER BY p.id DESC LIMIT 1) previous FROM orders o)",
    ),
    (
        "EXISTS in CASE",
        "SELECT sum(CASE WHEN EXISTS (SELECT 1 FROM orders p WHERE p.customer = o.customer AND p.amount > o.amount * 2) THEN 1 END) n FROM orders o",
    ),
    (
        "IN in the select list",
        "SELECT count(*) FILTER (WHERE is_in) n FROM (SELECT day + 1 IN (SELECT day FROM orders p WHERE p.customer = o.customer) is_in FROM orders o)",
    ),
];
