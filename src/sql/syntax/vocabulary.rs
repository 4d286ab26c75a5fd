//! The names that [`macros`](super::macros) rewrites, and what each stands for.

/// Names for a function that DataFusion has under another.
pub(super) const ALIASES: &[(&[&str], &str)] = &[
    (&["variance"], "var_samp"),
    (&["list"], "array_agg"),
    (&["group_concat", "listagg"], "string_agg"),
    (&["first", "arbitrary"], "first_value"),
    (&["last"], "last_value"),
    (&["approx_count_distinct"], "approx_distinct"),
    (&["approx_quantile"], "approx_percentile_cont"),
    (&["regexp_matches"], "regexp_like"),
    (&["ucase", "toupper"], "upper"),
    (&["lcase", "tolower"], "lower"),
    (&["nchar"], "length"),
    (&["strlen"], "octet_length"),
    (&["prefix"], "starts_with"),
    (&["suffix"], "ends_with"),
    (&["editdist3"], "levenshtein"),
    (&["unicode", "ord"], "ascii"),
    (&["sign"], "signum"),
    (&["ceiling"], "ceil"),
    (&["weekday"], "dayofweek"),
    (&["weekofyear"], "week"),
    (&["list_value", "list_pack"], "make_array"),
    (&["list_min"], "array_min"),
    (&["struct_extract"], "get_field"),
    (&["grouping_id"], "grouping"),
];

/// Names, a number of arguments, and what a call stands for. Its `FILTER`, `DISTINCT` and `OVER` go to each aggregate there.
pub(super) const MACROS: &[(&[&str], usize, &str)] = &[
    (&["n", "count_star"], 0, "count(*)"),
    (
        &["n_distinct"],
        1,
        "count(DISTINCT $1) + coalesce(max(CASE WHEN $1 IS NULL THEN 1 END), 0)",
    ),
    (
        &["count_if", "countif"],
        1,
        "count(CASE WHEN $1 THEN 1 END)",
    ),
    (
        &["arg_max", "argmax", "max_by"],
        2,
        "first_value($1 ORDER BY $2 DESC) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL)",
    ),
    (
        &["arg_min", "argmin", "min_by"],
        2,
        "first_value($1 ORDER BY $2) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL)",
    ),
    (
        &["arg_max", "argmax", "max_by"],
        3,
        "array_slice(array_agg($1 ORDER BY $2 DESC) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL), 1, $3)",
    ),
    (
        &["arg_min", "argmin", "min_by"],
        3,
        "array_slice(array_agg($1 ORDER BY $2) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL), 1, $3)",
    ),
    (&["mode"], 1, "list_mode(array_agg($1))"),
    (&["mad"], 1, "list_mad(array_agg($1))"),
    (
        &["quantile_disc", "percentile_disc"],
        2,
        "list_quantile_disc(array_agg($1), $2)",
    ),
    (&["skewness"], 1, "list_skewness(array_agg($1))"),
    (&["kurtosis"], 1, "list_kurtosis(array_agg($1))"),
    (&["product"], 1, "list_product(array_agg($1::double))"),
    (
        &["geomean", "geometric_mean"],
        1,
        "exp(avg(ln($1::double)))",
    ),
    (
        &["weighted_avg", "wavg"],
        2,
        "sum($1::double * $2) / sum(CASE WHEN $1 IS NOT NULL THEN $2::double END)",
    ),
    (&["if", "iff"], 3, "CASE WHEN $1 THEN $2 ELSE $3 END"),
    (
        &["ifelse", "if_else"],
        3,
        "CASE $1 WHEN true THEN $2 WHEN false THEN $3 END",
    ),
    (
        &["isinf"],
        1,
        "NOT isnan($1::double) AND abs($1::double) = 'inf'::double",
    ),
    (
        &["isfinite"],
        1,
        "NOT isnan($1::double) AND abs($1::double) < 'inf'::double",
    ),
    (&["mod"], 2, "$1 % $2"),
    (&["days_in_month"], 1, "day(last_day($1))"),
    (&["yearweek"], 1, "isoyear($1) * 100 + week($1)"),
    (&["decade"], 1, "year($1) // 10"),
    (&["date_add"], 2, "$1 + $2"),
    (&["to_years"], 1, "$1 * INTERVAL '1' YEAR"),
    (&["to_months"], 1, "$1 * INTERVAL '1' MONTH"),
    (&["to_weeks"], 1, "$1 * INTERVAL '7' DAY"),
    (&["to_days"], 1, "$1 * INTERVAL '1' DAY"),
    (&["to_hours"], 1, "$1 * INTERVAL '1' HOUR"),
    (&["to_minutes"], 1, "$1 * INTERVAL '1' MINUTE"),
    (&["to_seconds"], 1, "$1 * INTERVAL '1' SECOND"),
    (&["list_count"], 1, "len(array_compact($1))"),
    (
        &["list_unique"],
        1,
        "len(array_distinct(array_compact($1)))",
    ),
    (&["list_first"], 1, "array_element($1, 1)"),
    (&["list_last"], 1, "array_element($1, -1)"),
    (
        &["list_reverse_sort"],
        1,
        "array_sort($1, 'DESC', 'NULLS LAST')",
    ),
    (&["list_string_agg"], 1, "array_to_string($1, ',')"),
    (&["list_stddev_samp"], 1, "sqrt(list_var_samp($1))"),
];

/// The same, for a number of arguments that the session's function of that name does not take.
pub(super) const OVERLOADS: &[(&[&str], usize, &str)] = &[
    (
        &["max"],
        2,
        "array_slice(array_agg($1 ORDER BY $1 DESC) FILTER (WHERE $1 IS NOT NULL), 1, $2)",
    ),
    (
        &["min"],
        2,
        "array_slice(array_agg($1 ORDER BY $1) FILTER (WHERE $1 IS NOT NULL), 1, $2)",
    ),
    (&["age"], 1, "age(current_date, $1)"),
];

/// DuckDB's functions that have no equal here, and what comes nearest.
pub(super) const FROM_DUCKDB: &[(&[&str], &str)] = &[
    (&["typeof"], "arrow_typeof(x)"),
    (&["hash"], "md5(x::varchar)"),
    (&["histogram"], "SELECT x, count(*) … GROUP BY x"),
    (&["timezone"], "x AT TIME ZONE 'Europe/Berlin'"),
    (
        &["array"],
        "(SELECT list(x ORDER BY x) FROM …) for a subquery, or [1, 2]",
    ),
    (
        &["fill"],
        "last_value(x IGNORE NULLS) OVER (ORDER BY time), which carries the last value forward",
    ),
    (&["to_json"], "COPY (…) TO 'rows.json' to save rows as JSON"),
    (&["sem"], "stddev(x) / sqrt(count(x))"),
];

/// R's functions that mean something else, or nothing, in SQL, and what to write.
pub(super) const FROM_R: &[(&[&str], &str)] = &[
    (&["is.na", "is.null"], "x IS NULL, and isnan(x) for NaN"),
    (&["is.nan"], "isnan(x)"),
    (&["is.finite"], "isfinite(x)"),
    (&["as.numeric", "as.double"], "x::double"),
    (&["as.integer"], "x::int, or level(f) for a factor's code"),
    (&["as.character"], "x::varchar"),
    (&["as.date"], "x::date, or strptime(x, '%d/%m/%Y')::date"),
    (
        &["as.factor", "as_factor"],
        "factor(x, ['a', 'b']), or label(x) for labelled values",
    ),
    (&["c"], "x IN (1, 2), or [1, 2] for a list"),
    (
        &["paste", "paste0", "str_c"],
        "concat_ws(' ', x, y), or x || y",
    ),
    (&["grepl", "str_detect"], "regexp_matches(x, pattern)"),
    (
        &["sub", "gsub", "str_replace", "str_replace_all"],
        "regexp_replace(x, pattern, replacement), with a last argument 'g' for every match",
    ),
    (&["strsplit"], "string_split(x, separator)"),
    (&["trimws"], "trim(x)"),
    (&["unique"], "SELECT DISTINCT x"),
    (&["table"], "SELECT x, count(*) … GROUP BY x"),
    (&["nrow"], "count(*)"),
    (&["cumsum"], "sum(x) OVER (ROWS UNBOUNDED PRECEDING)"),
    (&["basename"], "parse_filename(x)"),
    (&["pmin"], "least(x, y)"),
    (&["pmax"], "greatest(x, y)"),
    (
        &["quantile"],
        "quantile_cont(x, 0.25) for R's quantile, or quantile_disc(x, 0.25) for DuckDB's",
    ),
    (&["weighted.mean"], "weighted_avg(x, weight)"),
    (&["case_when", "cut"], "CASE WHEN … THEN … ELSE … END"),
    (&["replace_na"], "coalesce(x, value)"),
    (&["na_if"], "nullif(x, value)"),
    (&["between"], "x BETWEEN low AND high"),
    (&["desc"], "ORDER BY x DESC"),
    (&["difftime"], "x - y, or date_diff('day', y, x)"),
];
