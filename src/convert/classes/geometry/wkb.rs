//! The pieces of well-known binary.

use crate::{Error, Result};

/// By their code divided by 1000, each with its number of coordinates.
pub(super) const DIMENSIONS: [(&str, usize); 4] = [("XY", 2), ("XYZ", 3), ("XYM", 3), ("XYZM", 4)];

/// What follows a geometry's header.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Body {
    Point,
    /// Coordinates alone, which sf has as a matrix.
    Line,
    /// Lines without headers.
    Rings,
    /// Whole points, which sf has as a matrix.
    Points,
    /// Whole geometries of one type, which sf has without their class.
    Parts(&'static GeometryType),
    /// Whole geometries of any type.
    Any,
}

#[derive(PartialEq)]
pub(crate) struct GeometryType {
    pub(super) name: &'static str,
    pub(super) code: u32,
    pub(super) body: Body,
}

impl GeometryType {
    pub const POINT: Self = Self::new("POINT", 1, Body::Point);
    pub const LINESTRING: Self = Self::new("LINESTRING", 2, Body::Line);
    pub const POLYGON: Self = Self::new("POLYGON", 3, Body::Rings);
    pub const MULTIPOINT: Self = Self::new("MULTIPOINT", 4, Body::Points);
    pub const MULTILINESTRING: Self =
        Self::new("MULTILINESTRING", 5, Body::Parts(&Self::LINESTRING));
    pub const MULTIPOLYGON: Self = Self::new("MULTIPOLYGON", 6, Body::Parts(&Self::POLYGON));
    pub(super) const COLLECTION: Self = Self::new("GEOMETRYCOLLECTION", 7, Body::Any);
    pub(super) const ALL: &[Self] = &[
        Self::POINT,
        Self::LINESTRING,
        Self::POLYGON,
        Self::MULTIPOINT,
        Self::MULTILINESTRING,
        Self::MULTIPOLYGON,
        Self::COLLECTION,
        Self::new("CIRCULARSTRING", 8, Body::Line),
        Self::new("COMPOUNDCURVE", 9, Body::Any),
        Self::new("CURVEPOLYGON", 10, Body::Any),
        Self::new("MULTICURVE", 11, Body::Any),
        Self::new("MULTISURFACE", 12, Body::Any),
        Self::new("POLYHEDRALSURFACE", 15, Body::Parts(&Self::POLYGON)),
        Self::new("TIN", 16, Body::Any),
        Self::new("TRIANGLE", 17, Body::Rings),
    ];

    const fn new(name: &'static str, code: u32, body: Body) -> Self {
        Self { name, code, body }
    }
}

#[derive(Default)]
pub(crate) struct WkbWriter {
    pub(super) bytes: Vec<u8>,
}

impl WkbWriter {
    /// `dimensions` is a position in `DIMENSIONS`: 0 for XY, and 1 for XYZ.
    pub fn header(&mut self, geometry: &GeometryType, dimensions: usize) {
        const LITTLE_ENDIAN: u8 = 1;
        self.bytes.push(LITTLE_ENDIAN);
        self.bytes
            .extend((geometry.code + 1000 * dimensions as u32).to_le_bytes());
    }

    pub fn count(&mut self, count: usize) {
        self.bytes.extend((count as u32).to_le_bytes());
    }

    pub fn coordinate(&mut self, value: f64) {
        self.bytes.extend(value.to_le_bytes());
    }

    /// A count and the coordinates, from R's matrix with a row for each point.
    pub fn line(&mut self, matrix: &[f64], dimensions: usize) {
        self.rows(matrix, dimensions, |_| {});
    }

    /// As `line`, with a header for each point.
    pub fn points(&mut self, matrix: &[f64], dimensions: usize) {
        self.rows(matrix, dimensions, |out| {
            out.header(&GeometryType::POINT, dimensions)
        });
    }

    fn rows(&mut self, matrix: &[f64], dimensions: usize, before_each: impl Fn(&mut Self)) {
        let points = matrix.len() / DIMENSIONS[dimensions].1;
        self.count(points);
        for point in 0..points {
            before_each(self);
            matrix[point..]
                .iter()
                .step_by(points)
                .for_each(|&value| self.coordinate(value));
        }
    }
}

/// Reads what [`WkbWriter`] writes, in either byte order.
pub(super) struct WkbReader<'a> {
    pub rest: &'a [u8],
    pub is_big_endian: bool,
}

pub(super) fn invalid_wkb() -> Error {
    Error::conversion("a geometry is not valid ISO WKB")
}

impl WkbReader<'_> {
    fn little_endian<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (&(mut bytes), rest) = self.rest.split_first_chunk().ok_or_else(invalid_wkb)?;
        self.rest = rest;
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// The type, and a position in `DIMENSIONS`.
    pub fn header(&mut self) -> Result<(&'static GeometryType, usize)> {
        self.is_big_endian = self.little_endian()? == [0];
        let code = u32::from_le_bytes(self.little_endian()?);
        let geometry = GeometryType::ALL
            .iter()
            .find(|known| known.code == code % 1000);
        Ok((
            geometry.filter(|_| code < 4000).ok_or_else(invalid_wkb)?,
            code as usize / 1000,
        ))
    }

    pub fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.little_endian()?) as usize)
    }

    pub fn coordinate(&mut self) -> Result<f64> {
        self.little_endian().map(f64::from_le_bytes)
    }
}
