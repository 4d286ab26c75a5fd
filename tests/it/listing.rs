//! R's files in DataFusion's `ListingTable`.

use std::sync::Arc;

use arrow_schema::DataType;
use datafusion::datasource::listing::ListingOptions;
use datafusion::prelude::SessionContext;
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use qdata::RFile;
use qdata::datafusion::QdataFormat;

use crate::support::session::{metric, rows, session};
use crate::support::{batch, data, encode, options};

#[tokio::test(flavor = "multi_thread")]
async fn partitions_columns_and_inserts_work_in_any_store() {
    let file = |column: &str, values: Vec<i32>| {
        encode(&batch([(
            column,
            Arc::new(arrow_array::Int32Array::from(values)),
        )]))
    };
    for context in [SessionContext::new(), session(2)] {
        let store = Arc::new(InMemory::new());
        for (name, bytes) in [
            ("t/k=a/1.qd", file("x", vec![1, 2])),
            ("t/k=b/[2].qd", file("y", vec![3])),
        ] {
            store
                .put(
                    &object_store::path::Path::parse(name).unwrap(),
                    bytes.into(),
                )
                .await
                .unwrap();
        }
        context.register_object_store(&"memory://".parse().unwrap(), store);
        let listing = ListingOptions::new(Arc::new(QdataFormat::new()))
            .with_table_partition_cols(vec![("k".into(), DataType::Utf8)]);
        context
            .register_listing_table("t", "memory:///t/", listing, None, None)
            .await
            .unwrap();
        assert_eq!(
            rows(&context, "SELECT k, y, x FROM t ORDER BY k, x").await,
            ["a - 1", "a - 2", "b 3 -"]
        );
        assert_eq!(rows(&context, "SELECT x FROM t WHERE k = 'b'").await, ["-"]);
        assert_eq!(
            rows(&context, "SELECT count(*) FROM t WHERE k = 'c'").await,
            ["0"]
        );
        assert_eq!(rows(&context, "SELECT * FROM t LIMIT 2").await.len(), 2);
        rows(&context, "INSERT INTO t VALUES (4, 5, 'c')").await;
        assert_eq!(
            rows(&context, "SELECT x + y FROM t WHERE k = 'c'").await,
            ["9"]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_filter_skips_rows_by_the_index_and_options_apply() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a b%.RData");
    std::fs::copy(data("streams/xz.RData"), &path).unwrap();
    RFile::write_index(&path).unwrap();
    for context in [SessionContext::new(), session(2)] {
        let format = QdataFormat::new()
            .with_extension("")
            .with_read_options(options(&[("object", "table")]));
        let root = format!("{}/", folder.path().display());
        context
            .register_listing_table("t", root, ListingOptions::new(Arc::new(format)), None, None)
            .await
            .unwrap();
        assert_eq!(
            rows(&context, "SELECT count(*), min(id) FROM t WHERE zone = 6").await,
            ["20000 120001"]
        );
        assert_eq!(
            metric(
                &context,
                "SELECT word FROM t WHERE zone = 7",
                "blocks_decompressed"
            )
            .await,
            0
        );
        assert_eq!(
            metric(
                &context,
                "SELECT word FROM t WHERE zone = 7",
                "rows_left_out"
            )
            .await,
            140_000
        );
    }
}
