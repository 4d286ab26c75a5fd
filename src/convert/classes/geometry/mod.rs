//! sf's geometry columns as ISO WKB, little-endian, with the `geoarrow.wkb` extension type.
//!
//! [`read`] turns sf's nested lists and matrices into [`wkb`], and [`write`] turns it back. The curves and
//! surfaces that sf has are beyond the `wkb` crate, so this has its own few lines for the format.

mod read;
mod wkb;
mod write;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryBuilder;
use arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use arrow_schema::{DataType, Field, Fields};
use serde_json::{Value, json};

use super::class::{Class, Context, Reading, Target, text};
use crate::Result;
use crate::convert::from_arrow::{ColumnWriter, SpillFile};
use crate::convert::metadata;
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, check_offset};
use crate::model::object::{Attributes, IntegerVector, StringVector};
use crate::model::{Classed, Cursor, Kind, NA_INTEGER, Selection, Tree};

pub(crate) use self::wkb::{GeometryType, WkbWriter};

const EXTENSION: &str = "geoarrow.wkb";
/// What sf shows for the CRS, which is what a user typed.
const CRS_INPUT: &str = "r.crs_input";

pub(super) struct Sfc;

pub(super) fn claims(object: &Classed<'_>, settings: Settings) -> bool {
    settings.wkb && object.kind() == Kind::List && object.is("sfc")
}

impl Class for Sfc {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !claims(object, context.settings) {
            return Ok(None);
        }
        let crs = read::crs(object.node, context.settings.charset, cursor)?;
        Ok(Some(Reading::Transformed(geometry_column(
            read::Features(object.node.id),
            object.node.len(),
            crs,
        ))))
    }

    fn writer(
        &self,
        field: &Field,
        _: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        if !is_sfc(field) {
            return Ok(None);
        }
        let crs = Crs {
            definition: crs_of(field).as_str().map(Into::into),
            input: field.metadata().get(CRS_INPUT).cloned(),
        };
        Ok(Some(Box::new(write::SfcWriter::new(crs, file))))
    }
}

pub(crate) fn is_wkb(field: &Field) -> bool {
    let is_binary = matches!(
        field.data_type(),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView
    );
    is_binary && field.extension_type_name() == Some(EXTENSION)
}

fn is_sfc(field: &Field) -> bool {
    is_wkb(field) && metadata::has_class(field, "sfc")
}

/// The CRS of a column of WKB: text, PROJJSON or null.
pub(crate) fn crs_of(field: &Field) -> Value {
    let extension = field
        .extension_type_metadata()
        .and_then(|json| json.parse::<Value>().ok());
    extension.map_or(Value::Null, |extension| extension["crs"].clone())
}

/// Gives a data frame that has geometry the attributes by which sf knows it.
pub(super) fn mark_as_sf(columns: &Fields, attributes: &mut Attributes) {
    let Some(geometry) = columns.iter().find(|field| is_sfc(field)) else {
        return;
    };
    let others = columns
        .iter()
        .map(|field| field.name())
        .filter(|name| *name != geometry.name());
    // How each other column relates to the geometry, which is not known.
    let relations = IntegerVector::from(vec![NA_INTEGER; columns.len() - 1])
        .with_attribute("names", StringVector::from_values(others))
        .with_attribute("levels", text(&["constant", "aggregate", "identity"]))
        .with_attribute("class", text(&["factor"]));
    attributes.set("class", text(&["sf", "data.frame"]));
    attributes.set("sf_column", text(&[geometry.name()]));
    attributes.set("agr", relations);
}

/// A coordinate reference system.
#[derive(Default)]
pub(crate) struct Crs {
    /// WKT, or else whatever PROJ reads.
    pub definition: Option<String>,
    pub input: Option<String>,
}

/// Geometries, in whichever form a package keeps them.
pub(crate) trait Shapes: Send + Sync + 'static {
    fn selection(&self, rows: Range<usize>) -> Selection;

    /// Writes one row's geometry, or nothing for a null.
    fn write(
        &self,
        tree: &Tree,
        row: usize,
        out: &mut WkbWriter,
        cursor: &mut Cursor,
    ) -> Result<()>;
}

pub(crate) fn geometry_column(shapes: impl Shapes, rows: usize, crs: Crs) -> Column {
    let extension = crs
        .definition
        .map_or(json!({}), |definition| json!({"crs": definition}));
    let entries = [
        (EXTENSION_TYPE_NAME_KEY, Some(EXTENSION.to_owned())),
        (EXTENSION_TYPE_METADATA_KEY, Some(extension.to_string())),
        (metadata::CLASS, Some(json!(["sfc"]).to_string())),
        (CRS_INPUT, crs.input),
    ];
    let metadata = entries
        .into_iter()
        .filter_map(|(key, value)| Some((key.to_owned(), value?)));
    // Not every reader of GeoArrow takes a view.
    Column::new(
        Field::new("", DataType::Binary, true).with_metadata(metadata.collect()),
        rows,
        ShapeDecoder(shapes),
    )
}

struct ShapeDecoder<S>(S);

impl<S: Shapes> Decoder for ShapeDecoder<S> {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(self.0.selection(rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let (cursor, mut builder) = (cursors.next(), BinaryBuilder::new());
        for row in rows.clone() {
            let mut wkb = WkbWriter::default();
            self.0
                .write(tree, row, &mut wkb, cursor)
                .map_err(|error| error.at_row(row - rows.start))?;
            check_offset(builder.values_slice().len() + wkb.bytes.len())?;
            builder.append_option(Some(wkb.bytes).filter(|bytes| !bytes.is_empty()));
        }
        Ok(Arc::new(builder.finish()))
    }
}
