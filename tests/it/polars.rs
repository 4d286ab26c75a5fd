//! The polars scan and writer.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_schema::DataType as Arrow;
use polars::prelude::*;
use qdata::polars::{
    read_qdata, scan_qdata, scan_qdata_for_sink, scan_table, scan_table_where, write_qdata,
};
use qdata::{Metrics, Table};

use crate::support::compare::cases;
use crate::support::http::HttpServer;
use crate::support::{assert_mentions, data, options, read, show};

fn scan(name: &str) -> LazyFrame {
    scan_qdata(data(name), options(&[])).unwrap()
}

const ENGINES: [Engine; 2] = [Engine::InMemory, Engine::Streaming];

fn collect(query: LazyFrame, engine: Engine) -> DataFrame {
    query.collect_with_engine(engine).unwrap().unwrap_single()
}

fn expected_type(arrow: &Arrow) -> DataType {
    let unit = |unit: &arrow_schema::TimeUnit| {
        if *unit == arrow_schema::TimeUnit::Microsecond {
            TimeUnit::Microseconds
        } else {
            TimeUnit::Nanoseconds
        }
    };
    match arrow {
        Arrow::Null => DataType::Null,
        Arrow::Utf8 => DataType::String,
        Arrow::Binary => DataType::Binary,
        Arrow::Boolean => DataType::Boolean,
        Arrow::UInt8 => DataType::UInt8,
        Arrow::Int32 => DataType::Int32,
        Arrow::Int64 => DataType::Int64,
        Arrow::Float64 => DataType::Float64,
        Arrow::Date32 => DataType::Date,
        Arrow::Time32(_) => DataType::Time,
        Arrow::Dictionary(..) => DataType::from_categories(Categories::global()),
        Arrow::Timestamp(own, zone) => {
            DataType::Datetime(unit(own), TimeZone::opt_try_new(zone.as_deref()).unwrap())
        }
        Arrow::Duration(own) => DataType::Duration(unit(own)),
        Arrow::List(item) => DataType::List(expected_type(item.data_type()).into()),
        Arrow::FixedSizeList(item, size) => {
            DataType::Array(expected_type(item.data_type()).into(), *size as usize)
        }
        Arrow::Struct(parts) => DataType::Struct(
            parts
                .iter()
                .map(|part| Field::new(part.name().into(), expected_type(part.data_type())))
                .collect(),
        ),
        other => panic!("{other}"),
    }
}

/// Compares a polars value with one row of an Arrow array, without this crate's conversion.
fn is_same(ours: &AnyValue<'_>, theirs: &arrow_array::ArrayRef, row: usize) -> bool {
    let theirs = theirs.slice(row, 1);
    let whole = |scale: i64| {
        show(&arrow_cast::cast(&theirs, &Arrow::Int64).unwrap())
            .parse::<i64>()
            .unwrap()
            * scale
    };
    let all = |items: &Series, theirs: arrow_array::ArrayRef| {
        items.len() == theirs.len()
            && (0..items.len()).all(|at| is_same(&items.get(at).unwrap(), &theirs, at))
    };
    match ours.clone().into_static() {
        _ if ours.is_null() || theirs.logical_null_count() == 1 => {
            ours.is_null() && theirs.logical_null_count() == 1
        }
        AnyValue::Date(days) => i64::from(days) == whole(1),
        AnyValue::DatetimeOwned(ticks, ..) | AnyValue::Duration(ticks, _) => ticks == whole(1),
        AnyValue::Time(nanos) => nanos == whole(1_000_000_000),
        AnyValue::Float64(value) => {
            format!("{value:?}")
                == format!(
                    "{:?}",
                    theirs
                        .as_primitive::<arrow_array::types::Float64Type>()
                        .value(0)
                )
        }
        AnyValue::BinaryOwned(bytes) => bytes == theirs.as_binary::<i32>().value(0),
        AnyValue::List(items) => all(&items, theirs.as_list::<i32>().value(0)),
        AnyValue::Array(items, _) => all(&items, theirs.as_fixed_size_list().value(0)),
        AnyValue::StructOwned(parts) => parts
            .0
            .iter()
            .zip(theirs.as_struct().columns())
            .all(|(part, theirs)| is_same(part, theirs, 0)),
        // JSON differs in its spaces.
        other => other.str_value().replace(' ', "") == show(&theirs).replace(' ', ""),
    }
}

#[test]
fn every_case_of_the_corpus_has_its_types_and_values() {
    for case in cases() {
        let frame =
            scan_qdata(data(&case.file), options(&case.pairs())).and_then(LazyFrame::collect);
        let expected = match &case.expected {
            Ok(expected) => expected,
            Err(words) => {
                assert_mentions(
                    frame.unwrap_err(),
                    &[&words[0], case.file.rsplit('/').next().unwrap()],
                );
                continue;
            }
        };
        let frame = frame.unwrap();
        assert_eq!(
            frame.shape(),
            (expected.num_rows(), expected.num_columns()),
            "{}",
            case.file
        );
        for ((ours, theirs), field) in frame
            .columns()
            .iter()
            .zip(expected.columns())
            .zip(expected.schema_ref().fields())
        {
            let what = format!("{}, {}", case.file, field.name());
            assert_eq!(ours.name(), field.name());
            assert!(
                field.name() == "year" || *ours.dtype() == expected_type(field.data_type()),
                "{what}: {}",
                ours.dtype()
            );
            assert!(
                (0..ours.len()).all(|row| is_same(&ours.get(row).unwrap(), theirs, row)),
                "{what}: {ours:?}"
            );
        }
    }
}

#[test]
fn projection_and_head_are_pushed_down() {
    ENGINES.into_iter().for_each(check_pushdown);
}

fn check_pushdown(engine: Engine) {
    let run = |query: &dyn Fn(LazyFrame) -> LazyFrame| {
        let (table, metrics) = (
            Table::open(
                data("corpus/blocks_short_strings.qd"),
                &options(&[("checksum", "never")]),
            )
            .unwrap(),
            Metrics::default(),
        );
        (
            collect(query(scan_table(table, &metrics).unwrap()), engine).shape(),
            metrics.blocks_decompressed(),
        )
    };
    let (whole, one, head) = (
        run(&|all| all),
        run(&|all| all.select([col("dbl")])),
        run(&|all| all.limit(3)),
    );
    assert_eq!(
        [whole.0, one.0, head.0],
        [(400_000, 10), (400_000, 1), (3, 10)]
    );
    assert!(
        whole.1 >= 33 && one.1 <= 10 && head.1 <= 14,
        "{whole:?} {one:?} {head:?}"
    );
}

#[test]
fn queries_give_what_they_give_in_memory() {
    let (lazy, eager) = (
        scan("corpus/blocks_short_strings.qd"),
        read_qdata(data("corpus/blocks_short_strings.qd"), options(&[]))
            .unwrap()
            .lazy(),
    );
    let queries: [fn(LazyFrame) -> LazyFrame; 9] = [
        |all| {
            all.filter(col("int").gt(399_990))
                .select([col("b"), col("a")])
        },
        |all| all.filter(col("int").gt(200_000)).limit(3),
        |all| all.limit(10).filter(col("lgl")),
        |all| all.filter(col("dbl").gt(col("dbl").mean())).select([len()]),
        |all| {
            all.filter(col("f").eq(lit("c")).and(col("a").is_null()))
                .select([col("int").sum()])
        },
        |all| all.select([len()]),
        |all| all.slice(250_000, 2).select([col("raw"), col("at")]),
        |all| all.tail(2),
        |all| {
            all.with_row_index("row", None)
                .filter(col("int").eq(300_000))
                .select([col("row")])
        },
    ];
    for query in queries {
        let expected = query(eager.clone()).collect().unwrap();
        for engine in ENGINES {
            assert_eq!(collect(query(lazy.clone()), engine), expected);
        }
    }
}

#[test]
fn filters_skip_partitions_and_zones() {
    let folder = tempfile::tempdir().unwrap();
    for year in ["year=1", "year=2"] {
        let file = folder.path().join(year).join("x.qd");
        std::fs::create_dir(file.parent().unwrap()).unwrap();
        std::fs::copy(data("corpus/blocks_short_strings.qd"), &file).unwrap();
        std::fs::copy(data("index-v1.qdx"), file.with_added_extension("qdx")).unwrap();
    }
    let whole = read_qdata(folder.path(), options(&[])).unwrap().lazy();
    let run = |predicate: &Expr, is_given: bool, engine| {
        let (table, metrics) = (
            Table::open(folder.path(), &options(&[])).unwrap(),
            Metrics::default(),
        );
        let query = match is_given {
            true => scan_table_where(table, predicate.clone(), &metrics).unwrap(),
            false => scan_table(table, &metrics)
                .unwrap()
                .filter(predicate.clone()),
        };
        let columns = [col("int"), col("b"), col("year")];
        let expected = whole
            .clone()
            .filter(predicate.clone())
            .select(columns.clone())
            .collect()
            .unwrap();
        assert_eq!(
            collect(query.select(columns), engine),
            expected,
            "{predicate}"
        );
        metrics.blocks_decompressed()
    };
    let late = col("int").gt(399_000);
    for engine in ENGINES {
        let all = run(&col("year").gt(0), false, engine);
        assert!(run(&col("year").eq(2), false, engine) < all * 3 / 4);
        assert!(run(&late, true, engine) < all * 2 / 3);
        run(
            &late
                .clone()
                .or(col("a").is_null())
                .and(lit(1).lt(col("year"))),
            true,
            engine,
        );
        run(
            &late.clone().and(col("dbl").gt(col("dbl").mean())),
            true,
            engine,
        );
        run(&col("f").gt(lit("z")), true, engine);
    }
}

#[test]
fn any_name_is_a_column() {
    let frame = df!("row" => [1], "*" => [2], "^r.*$" => [3]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    write_qdata(&frame, folder.path().join("x.qd"), &Default::default()).unwrap();
    for engine in ENGINES {
        assert_eq!(
            collect(scan_qdata(folder.path(), options(&[])).unwrap(), engine),
            frame
        );
    }
}

#[test]
fn factors_of_two_files_join_and_concatenate() {
    let [first, second] = ["year=2022/p.qd", "year=2023/p.qdata"]
        .map(|name| scan(&format!("corpus/parts/{name}")).select([col("kind"), col("id")]));
    let text = |frame: LazyFrame| {
        frame
            .select([all().as_expr().cast(DataType::String)])
            .collect()
            .unwrap()
    };
    let joined = first
        .clone()
        .inner_join(second.clone(), col("kind"), col("kind"));
    assert_eq!(
        text(joined),
        df!("kind" => ["a"], "id" => ["1"], "id_right" => ["4"]).unwrap()
    );
    assert_eq!(
        text(concat([first, second], Default::default()).unwrap()),
        df!("kind" => ["a", "b", "c", "a"], "id" => ["1", "2", "3", "4"]).unwrap()
    );
}

#[test]
fn a_scan_sinks_to_parquet() {
    let folder = tempfile::tempdir().unwrap();
    let (file, out) = (
        data("corpus/blocks_short_strings.qd"),
        PlRefPath::from(folder.path().join("out.parquet").to_str().unwrap()),
    );
    let query = |all: LazyFrame| {
        all.filter(col("int").gt(1000))
            .select([col("f"), col("b"), col("at")])
    };
    let destination = SinkDestination::File {
        target: SinkTarget::Path(out.clone()),
    };
    let sink = query(scan_qdata_for_sink(&file, options(&[])).unwrap()).sink(
        destination,
        FileWriteFormat::Parquet(Default::default()),
        Default::default(),
    );
    sink.unwrap().collect().unwrap();
    let written = LazyFrame::scan_parquet(out, Default::default())
        .unwrap()
        .collect()
        .unwrap();
    assert_eq!(
        (written.height(), &written),
        (
            399_000,
            &query(scan_qdata(&file, options(&[])).unwrap())
                .collect()
                .unwrap()
        )
    );
}

#[test]
fn a_url_is_read_inside_and_outside_a_runtime() {
    let url = HttpServer::start().put("keyed.qd", std::fs::read(data("corpus/keyed.qd")).unwrap());
    let height = || {
        scan_qdata(&url, options(&[]))
            .unwrap()
            .filter(col("k").gt(1))
            .collect()
            .unwrap()
            .height()
    };
    assert_eq!(
        (
            height(),
            tokio::runtime::Runtime::new()
                .unwrap()
                .block_on(async { height() })
        ),
        (2, 2)
    );
    // On this kind of runtime, polars' own `collect` panics whatever the source.
    let eager = async { read_qdata(&url, options(&[])).unwrap().height() };
    assert_eq!(
        tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap()
            .block_on(eager),
        3
    );
}

#[test]
fn a_frame_is_saved_as_qdata() {
    let folder = tempfile::tempdir().unwrap();
    for name in [
        "all_types",
        "shaped_columns",
        "no_rows",
        "blocks_short_strings",
    ] {
        let (frame, out) = (
            scan(&format!("corpus/{name}.qd")).collect().unwrap(),
            folder.path().join("out.qd"),
        );
        write_qdata(&frame, &out, &Default::default()).unwrap();
        assert!(
            read_qdata(&out, options(&[]))
                .unwrap()
                .equals_missing(&frame),
            "{name}"
        );
    }
    // The categories are shared by all columns, and each factor takes only its own.
    let levels = Arc::clone(
        read(folder.path().join("out.qd"))
            .column(3)
            .as_any_dictionary()
            .values(),
    );
    assert_eq!(levels.len(), 26);
}

#[test]
fn a_zone_that_polars_lacks_keeps_its_instants() {
    let times = arrow_array::TimestampNanosecondArray::from(vec![7_000]).with_timezone("+05:30");
    let file = crate::support::encode(&crate::support::batch([("at", Arc::new(times) as _)]));
    let frame = read_qdata(file, options(&[])).unwrap();
    let at = frame.column("at").unwrap();
    assert_eq!(at.dtype().to_string(), "datetime[ns, UTC]");
    assert_eq!(
        at.cast(&DataType::Int64).unwrap().i64().unwrap().get(0),
        Some(7_000)
    );
}
