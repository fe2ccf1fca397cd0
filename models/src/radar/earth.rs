//! The WGS 84 ellipsoid, and Earth-centred, Earth-fixed coordinates.
//!
//! All maths goes through `libm`, so that every machine computes the same bits.

use libm::{sincos, sqrt};
use serde::{Deserialize, Serialize};

const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// Latitude and longitude in degrees, and height above the ellipsoid.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Geodetic {
    pub lat: f64,
    pub lon: f64,
    pub alt_m: f64,
}

/// An Earth-centred vector: x points to 0° E on the equator, y to 90° E and z to the North Pole.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ecef([f64; 3]);

impl Geodetic {
    pub fn to_ecef(self) -> Ecef {
        let (sin_lat, cos_lat) = sincos(self.lat.to_radians());
        let (sin_lon, cos_lon) = sincos(self.lon.to_radians());
        let (_, normal) = curvature_radii(sin_lat);
        let from_axis = (normal + self.alt_m) * cos_lat;
        let z = (normal * (1.0 - ECCENTRICITY_SQUARED) + self.alt_m) * sin_lat;
        Ecef([from_axis * cos_lon, from_axis * sin_lon, z])
    }

    /// The level vector here that has these components towards north and east.
    pub fn level(self, north: f64, east: f64) -> Ecef {
        let (sin_lat, cos_lat) = sincos(self.lat.to_radians());
        let (sin_lon, cos_lon) = sincos(self.lon.to_radians());
        Ecef([
            -north * sin_lat * cos_lon - east * sin_lon,
            -north * sin_lat * sin_lon + east * cos_lon,
            north * cos_lat,
        ])
    }

    /// The place a short way off on a constant bearing, at the same height.
    ///
    /// Past a pole the latitude exceeds 90°; the caller turns it round.
    pub fn moved(self, north_m: f64, east_m: f64) -> Self {
        let midway = self.lat.to_radians() + 0.5 * north_m / EQUATORIAL_RADIUS_M;
        let (sin_lat, cos_lat) = sincos(midway);
        let (meridian, normal) = curvature_radii(sin_lat);
        let lon = self.lon + (east_m / ((normal + self.alt_m) * cos_lat)).to_degrees();
        Self {
            lat: self.lat + (north_m / (meridian + self.alt_m)).to_degrees(),
            lon: libm::remainder(lon, 360.0),
            alt_m: self.alt_m,
        }
    }
}

impl Ecef {
    /// Where this point is after `seconds` at `velocity`.
    pub fn advanced(self, velocity: Self, seconds: f64) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis] + velocity.0[axis] * seconds))
    }

    pub fn distance(self, other: Self) -> f64 {
        let [x, y, z] = [0, 1, 2].map(|axis| self.0[axis] - other.0[axis]);
        sqrt(x * x + y * y + z * z)
    }
}

/// The ellipsoid's radii of curvature along the meridian and across it.
fn curvature_radii(sin_lat: f64) -> (f64, f64) {
    let w_squared = 1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat;
    let normal = EQUATORIAL_RADIUS_M / sqrt(w_squared);
    (normal * (1.0 - ECCENTRICITY_SQUARED) / w_squared, normal)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(lat: f64, lon: f64, alt_m: f64) -> Geodetic {
        Geodetic { lat, lon, alt_m }
    }

    #[test]
    fn known_points_convert_to_the_millimetre() {
        // The first three follow from the ellipsoid's axes; the others are from PROJ.
        for (place, expected) in [
            (at(0.0, 0.0, 0.0), [6_378_137.0, 0.0, 0.0]),
            (at(0.0, -90.0, 100.0), [0.0, -6_378_237.0, 0.0]),
            (at(90.0, 0.0, 0.0), [0.0, 0.0, 6_356_752.314_2]),
            (
                at(28.5, -80.6, 3.0),
                [916_176.192_5, -5_534_171.752_1, 3_025_318.249],
            ),
            (
                at(-33.9, 151.2, 9000.0),
                [-4_650_492.135_2, 2_556_629.686_3, -3_542_265.053_9],
            ),
        ] {
            let error = place.to_ecef().distance(Ecef(expected));
            assert!(error < 1e-3, "{place:?} is off by {error} m");
        }
    }

    #[test]
    fn a_degree_at_45_north_has_its_tabulated_length() {
        assert!((at(44.5, 0.0, 0.0).moved(111_132.0, 0.0).lat - 45.5).abs() < 1e-5);
        assert!((at(45.0, 179.5, 0.0).moved(0.0, 78_847.0).lon + 179.5).abs() < 1e-5);
    }

    #[test]
    fn a_level_vector_points_along_the_path() {
        let start = at(-33.9, 151.2, 9000.0);
        let straight = start.to_ecef().advanced(start.level(-120.0, 160.0), 1.0);
        assert!(straight.distance(start.moved(-120.0, 160.0).to_ecef()) < 0.01);
    }
}
