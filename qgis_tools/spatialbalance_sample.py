"""A QGIS Processing script that draws a spatially balanced sample. See docs/qgis.md."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from qgis import core

DESIGNS = ["auto", "lcps", "scps", "lpm1", "lpm2", "grts", "srs"]
REPLACE = "Replace the columns of an earlier sample"


class SpatiallyBalancedSample(core.QgsProcessingAlgorithm):
    """Runs `spatialbalance.sample` on a layer."""

    def name(self) -> str:
        """Give the algorithm's id."""
        return "spatialbalance_sample"

    def displayName(self) -> str:
        """Give its title."""
        return "Spatially balanced sample"

    def shortHelpString(self) -> str:
        """Give the text beside the dialog."""
        return (
            "Draws a well-spread random sample of a layer's features. The output has every "
            "feature, with its inclusion probability (incl_prob), whether it is a site "
            "(selected), and its design weight, and a second layer of the sites' Voronoi cells."
        )

    def createInstance(self) -> "SpatiallyBalancedSample":
        """Give QGIS a copy to run."""
        return SpatiallyBalancedSample()

    def initAlgorithm(self, config: Any = None) -> None:
        """Describe the dialog."""
        number, field = core.QgsProcessingParameterNumber, core.QgsProcessingParameterField
        of_input = {"parentLayerParameterName": "INPUT", "optional": True}
        for parameter in (
            core.QgsProcessingParameterFeatureSource("INPUT", "Frame"),
            number("N", "Sample size", defaultValue=30, minValue=1),
            core.QgsProcessingParameterEnum("DESIGN", "Design", DESIGNS, defaultValue=0),
            field("SIZE", "Probabilities in proportion to", type=field.Numeric, **of_input),
            field("SPREAD", "Spread also on", allowMultiple=True, **of_input),
            field("STRATA", "Strata", **of_input),
            field("ID", "Id of the units", **of_input),
            number("REPLACEMENTS", "Reserve sites", defaultValue=0, minValue=0),
            number("MIN_DISTANCE", "Least distance (m)", number.Double, optional=True, minValue=0),
            # As text, since QGIS's whole numbers have 32 bits, and a drawn seed has more.
            core.QgsProcessingParameterString("SEED", "Seed", optional=True),
            core.QgsProcessingParameterBoolean("OVERWRITE", REPLACE, defaultValue=False),
            core.QgsProcessingParameterFileDestination("OUTPUT", "Sample", "GeoPackage (*.gpkg)"),
        ):
            self.addParameter(parameter)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        """Draw, save, and have QGIS open the layers."""
        try:
            import spatialbalance as sb
        except ImportError as error:
            raise core.QgsProcessingException(
                f"spatialbalance is not installed in QGIS's Python ({error}). See its docs/qgis.md."
            ) from error

        def given(name: str, read: Any) -> Any:
            return (
                read(parameters, name, context) if parameters.get(name) not in (None, "") else None
            )

        options = {
            name.lower(): given(name, self.parameterAsString) for name in ("SIZE", "STRATA", "ID")
        }
        covariates = given("SPREAD", self.parameterAsFields)
        seed = self.parameterAsString(parameters, "SEED", context).strip()
        if seed and not seed.isdecimal():
            raise core.QgsProcessingException(f"The seed must be a whole number, not {seed!r}.")
        output = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context))
        try:
            with (
                tempfile.TemporaryDirectory() as folder,
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", sb.SamplingWarning)
                result = sb.sample(
                    sb.read_frame(self._exported(parameters, context, Path(folder))),
                    self.parameterAsInt(parameters, "N", context),
                    DESIGNS[self.parameterAsEnum(parameters, "DESIGN", context)],
                    spread=["geometry", *covariates] if covariates else None,
                    replacements=self.parameterAsInt(parameters, "REPLACEMENTS", context),
                    min_distance=given("MIN_DISTANCE", self.parameterAsDouble),
                    seed=int(seed) if seed else None,
                    overwrite=self.parameterAsBoolean(parameters, "OVERWRITE", context),
                    **options,
                )
                sb.write_sample(result, output, overwrite=True)  # QGIS's own dialog asks first
        except sb.InputError as error:
            message = str(error).replace("overwrite=True", repr(REPLACE))
            raise core.QgsProcessingException(message) from error
        for warning in caught:
            if warning.category is sb.SamplingWarning:
                feedback.pushWarning(str(warning.message))
        record = result.attrs["spatialbalance"]
        feedback.pushInfo(
            f"Drew {record['sample_size']} sites with {record['design']}, seed {record['seed']}."
        )
        for layer in (f"{output.stem}_cells", output.stem):
            details = core.QgsProcessingContext.LayerDetails(layer, context.project(), layer)
            context.addLayerToLoadOnCompletion(f"{output}|layername={layer}", details)
        return {"OUTPUT": str(output)}

    def _exported(self, parameters: dict[str, Any], context: Any, folder: Path) -> Path:
        """Write the features as QGIS sees them: filtered, selected or not yet saved."""
        source, path = self.parameterAsSource(parameters, "INPUT", context), folder / "frame.gpkg"
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        options.layerOptions = ["FID=fid_0"]  # keeps a field named fid as a column
        writer = core.QgsVectorFileWriter.create(
            str(path),
            source.fields(),
            source.wkbType(),
            source.sourceCrs(),
            context.transformContext(),
            options,
        )
        features = source.getFeatures(
            core.QgsFeatureRequest(), core.QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks
        )
        if not writer.addFeatures(features):
            raise core.QgsProcessingException(f"The layer cannot be read: {writer.errorMessage()}")
        del writer  # which closes the file
        return path
