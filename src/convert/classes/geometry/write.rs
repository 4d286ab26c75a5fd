//! WKB as an `sfc`, with the attributes that sf computes for one.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use indexmap::IndexSet;

use super::Crs;
use super::wkb::{Body, DIMENSIONS, GeometryType, WkbReader, invalid_wkb};
use crate::Result;
use crate::convert::classes::class::text;
use crate::convert::from_arrow::{ColumnWriter, Spill, SpillFile};
use crate::model::object::{
    Attribute, IntegerVector, ListVector, Object, RealVector, StringVector, View, Writable,
};
use crate::model::packed_strings::{push_string, unpack};
use crate::model::{NA_INTEGER, NA_REAL};

/// Collections within collections.
const MAX_NESTING: usize = 64;

pub(super) struct SfcWriter {
    wkb: Spill,
    crs: Crs,
    summary: Summary,
    /// For each row, the position of its type among the summary's. sf lists them if they differ.
    row_types: Vec<u8>,
}

/// What sf keeps about all the geometries of a column.
struct Summary {
    /// Of x, y, z and m.
    ranges: [Option<(f64, f64)>; 4],
    types: IndexSet<&'static str>,
    empty: i32,
    points: usize,
}

impl Summary {
    fn new() -> Self {
        Self {
            ranges: [None; 4],
            types: IndexSet::new(),
            empty: 0,
            points: 0,
        }
    }
}

impl SfcWriter {
    pub fn new(crs: Crs, file: &mut SpillFile) -> Self {
        Self {
            wkb: file.new_column(),
            crs,
            summary: Summary::new(),
            row_types: Vec::new(),
        }
    }

    fn element(&self, row: usize, file: &SpillFile) -> Result<Object> {
        let mut feature = Object::Null;
        let mut each = |wkb: Option<&[u8]>| {
            feature = parse(wkb, &mut Summary::new())?.1;
            Ok(())
        };
        self.wkb
            .strings(row..row + 1, file, &mut |run| unpack(run, &mut each))?;
        Ok(feature)
    }

    /// sf's `bbox`, `z_range` or `m_range`.
    fn range(&self, class: &str, axes: Range<usize>) -> RealVector {
        let ends = [("min", 0), ("max", 1)]
            .into_iter()
            .flat_map(|end| axes.clone().map(move |axis| (axis, end)));
        let end = |(axis, (name, which)): (usize, (&str, usize))| {
            let value = self.summary.ranges[axis]
                .map_or(NA_REAL, |(least, greatest)| [least, greatest][which]);
            (format!("{}{name}", ["x", "y", "z", "m"][axis]), value)
        };
        let (names, values): (Vec<String>, Vec<f64>) = ends.map(end).unzip();
        RealVector::from(values)
            .with_attribute("names", StringVector::from_values(names))
            .with_attribute("class", text(&[class]))
    }
}

impl ColumnWriter for SfcWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let array = arrow_cast::cast(array, &DataType::BinaryView)?;
        for (row, wkb) in array.as_binary_view().iter().enumerate() {
            let points = self.summary.points;
            let (geometry, _) = parse(wkb, &mut self.summary).map_err(|error| error.at_row(row))?;
            self.summary.empty += i32::from(self.summary.points == points);
            let (position, _) = self.summary.types.insert_full(geometry.name);
            self.row_types.push(position as u8);
            self.wkb.push(1, file, |out| push_string(out, wkb))?;
        }
        Ok(())
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        View::try_list_with(rows.len(), move |at| self.element(rows.start + at, file))
    }

    fn attributes<'a>(&'a self, rows: Range<usize>, _: &'a SpillFile) -> Vec<Attribute<'a>> {
        let geometry = if self.summary.types.len() == 1 {
            self.summary.types[0]
        } else {
            "GEOMETRY"
        };
        let mut attributes = vec![
            Attribute::new(
                "class",
                Writable::owned([format!("sfc_{geometry}"), "sfc".into()]),
            ),
            Attribute::new("precision", Writable::owned([0.0])),
            Attribute::new("bbox", Writable::owned(self.range("bbox", 0..2))),
            Attribute::new("crs", Writable::owned(crs_object(&self.crs))),
            Attribute::new("n_empty", Writable::owned([self.summary.empty])),
        ];
        if geometry == "GEOMETRY" {
            let classes = self.row_types[rows]
                .iter()
                .map(|&at| self.summary.types[usize::from(at)]);
            attributes.push(Attribute::new(
                "classes",
                Writable::owned(Vec::from_iter(classes)),
            ));
        }
        for (name, axis) in [("z_range", 2), ("m_range", 3)]
            .into_iter()
            .filter(|&(_, axis)| self.summary.ranges[axis].is_some())
        {
            attributes.push(Attribute::new(
                name,
                Writable::owned(self.range(name, axis..axis + 1)),
            ));
        }
        attributes
    }
}

/// sf takes only WKT for `wkt`. Any other definition needs the form of its versions before 0.9, which it
/// still reads.
fn crs_object(Crs { definition, input }: &Crs) -> ListVector {
    let string = |part: Option<&String>| Object::String([part].into_iter().collect());
    let (names, parts) = match definition.as_ref() {
        Some(other) if !other.trim_end().ends_with(']') => {
            let code = other
                .strip_prefix("EPSG:")
                .and_then(|code| code.parse().ok());
            let code = IntegerVector::from(vec![code.unwrap_or(NA_INTEGER)]);
            (
                ["epsg", "proj4string"],
                vec![code.into(), string(Some(other))],
            )
        }
        wkt => (
            ["input", "wkt"],
            vec![string(input.as_ref().or(wkt)), string(wkt)],
        ),
    };
    ListVector::from(parts)
        .with_attribute("names", text(&names))
        .with_attribute("class", text(&["crs"]))
}

/// sf has no NA, so a null is an empty collection, as its own joins give.
fn parse(wkb: Option<&[u8]>, summary: &mut Summary) -> Result<(&'static GeometryType, Object)> {
    const EMPTY_COLLECTION: &[u8] = &[1, 7, 0, 0, 0, 0, 0, 0, 0];
    let mut parser = Parser {
        wkb: WkbReader {
            rest: wkb.unwrap_or(EMPTY_COLLECTION),
            is_big_endian: false,
        },
        summary,
    };
    let feature = parser.geometry(true, 0)?;
    if parser.wkb.rest.is_empty() {
        Ok(feature)
    } else {
        Err(invalid_wkb())
    }
}

struct Parser<'a> {
    wkb: WkbReader<'a>,
    summary: &'a mut Summary,
}

impl Parser<'_> {
    fn geometry(
        &mut self,
        has_class: bool,
        depth: usize,
    ) -> Result<(&'static GeometryType, Object)> {
        let (geometry, dimensions) = self.wkb.header()?;
        let mut object: Object = match geometry.body {
            _ if depth > MAX_NESTING => return Err(invalid_wkb()),
            Body::Point => RealVector::from(self.point(dimensions)?).into(),
            Body::Line => self.matrix(dimensions, false)?,
            Body::Points => self.matrix(dimensions, true)?,
            Body::Rings => self.list(|this| this.matrix(dimensions, false))?,
            body => self.list(|this| Ok(this.geometry(body == Body::Any, depth + 1)?.1))?,
        };
        if let Some(attributes) = object.attributes_mut().filter(|_| has_class) {
            attributes.set(
                "class",
                text(&[DIMENSIONS[dimensions].0, geometry.name, "sfg"]),
            );
        }
        Ok((geometry, object))
    }

    fn list(&mut self, mut part: impl FnMut(&mut Self) -> Result<Object>) -> Result<Object> {
        (0..self.wkb.count()?)
            .map(|_| part(self))
            .collect::<Result<_>>()
            .map(Object::List)
    }

    fn point(&mut self, dimensions: usize) -> Result<Vec<f64>> {
        let (axes, width) = DIMENSIONS[dimensions];
        let point = (0..width)
            .map(|_| self.wkb.coordinate())
            .collect::<Result<Vec<f64>>>()?;
        self.summary.points += usize::from(!point[0].is_nan());
        for (position, &value) in point
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            let axis = if position == 2 && axes == "XYM" {
                3
            } else {
                position
            };
            let (least, greatest) = self.summary.ranges[axis].unwrap_or((value, value));
            self.summary.ranges[axis] = Some((least.min(value), greatest.max(value)));
        }
        Ok(point)
    }

    fn matrix(&mut self, dimensions: usize, has_headers: bool) -> Result<Object> {
        let mut points = Vec::new();
        for _ in 0..self.wkb.count()? {
            if has_headers && self.wkb.header()? != (&GeometryType::POINT, dimensions) {
                return Err(invalid_wkb());
            }
            points.push(self.point(dimensions)?);
        }
        let width = DIMENSIONS[dimensions].1;
        let cells: RealVector = (0..width)
            .flat_map(|axis| points.iter().map(move |point| point[axis]))
            .collect();
        Ok(cells
            .with_attribute(
                "dim",
                IntegerVector::from(vec![points.len() as i32, width as i32]),
            )
            .into())
    }
}
